"""A validation in words. A gap under two standard errors, over sites, is no evidence."""

import pandas as pd

from geobayes.checks.folds import MERGE, THINNING
from geobayes.checks.validation import HeldOut, of_events
from geobayes.checks.verdicts import weighted
from geobayes.messages import Message, sentences, tr, trn
from geobayes.report.quantities import figure
from geobayes.report.vocabulary import term


def _judged(gaps: pd.Series, better: Message, alike: Message, worse: Message) -> Message:
    return alike if abs(gaps.mean()) < 2 * gaps.sem() else better if gaps.mean() > 0 else worse


def _hidden(held_out: HeldOut) -> Message:
    """Say what was hidden."""
    if held_out.blocks == MERGE:
        return tr("Neighbouring areas were joined and fitted. Each count was then split by the fine map, and evenly.")
    if of_events(held_out):
        return {
            THINNING: tr("Random shares of the events were hidden in turn, and predicted from the rest."),
            "spatial": tr("Blocks of the map were hidden in turn, and predicted from the rest."),
            "time": tr("The last times were hidden in turn, and predicted from the rest."),
        }[held_out.blocks]
    if held_out.blocks == "time":
        return tr("The latest surveys were hidden in turn, and predicted from the rest.")
    return tr("Groups of sites were hidden in turn, and predicted from the rest.")


def validation_heading(held_out: HeldOut) -> Message:
    """Say how a validation was made, and how to read its scores."""
    if of_events(held_out):
        words = tr(
            "There were {folds} folds. log_score is the gain for each hidden event over an even intensity, and higher "
            "is better. The kernel density has the bandwidth, in metres, that scores best here.",
            folds=held_out.folds,
        )
        return sentences(_hidden(held_out), words)
    how = tr("{folds}-fold validation with {kind} folds.", folds=held_out.folds, kind=term(held_out.blocks))
    if held_out.blocks == MERGE:
        how = _hidden(held_out)
    elif held_out.blocks == "time":
        how = sentences(
            trn(
                "The last time is forecast from the times before it.",
                "Each of the last {count} times is forecast from the times before it.",
                count=held_out.folds,
            ),
            tr("'carried' keeps the last map before it as it was."),
        )
    return sentences(how, tr("Better is a higher log score, a lower error."))


def validation_verdicts(held_out: HeldOut) -> list[Message]:
    """Say for each response how the model did."""
    if held_out.blocks == MERGE or of_events(held_out):
        return validation_in_brief(held_out)[1:]
    said, scores = [], held_out.scores.set_index(["response", "model"])
    for name, rows in held_out.rows.groupby("response", sort=False):
        by_site = weighted(rows).pivot_table("log_score", "site", "model", aggfunc="sum")
        gaps, own = by_site["spatial"] - by_site["baseline"], scores.xs(name).loc["spatial"]
        verdict = _judged(
            gaps,
            tr("For {name}, the model predicts held-out sites better than the same model with no map.", name=name),
            tr(
                "For {name}, the model predicts held-out sites about as well as the same model with no map, so the "
                "map adds nothing that this test can show.",
                name=name,
            ),
            tr("For {name}, the model predicts held-out sites worse than the same model with no map.", name=name),
        )
        figures = tr(
            "Its log score a site differs by {gain:+.3f} (standard error {error:.3f}). Its typical error, in the unit "
            "of the files, is {own} against {other}. Its 95% intervals hold {share:.0%} of the observations (ties "
            "broken at random).",
            gain=gaps.mean(),
            error=gaps.sem(),
            own=figure(own["quantity_rmse"]),
            other=figure(scores.xs(name)["quantity_rmse"]["baseline"]),
            share=own["pit_coverage"],
        )
        bias = {"bias": abs(own["bias"]), "error": own["bias_se"]}
        high = tr("Its predictions are {bias:.0%} high on average (standard error {error:.0%}).", **bias)
        low = tr("Its predictions are {bias:.0%} low on average (standard error {error:.0%}).", **bias)
        has_share = bool(own["bias_se"] < 0.5 and rows["observed"].min() >= 0)  # a response with no true zero has none
        said.append(sentences(verdict, figures, (high if own["bias"] > 0 else low) * has_share))
        if "carried" in by_site:
            said.append(_forecast_in_words(by_site["spatial"] - by_site["carried"]))
    return said


def _forecast_in_words(gaps: pd.Series) -> Message:
    verdict = _judged(
        gaps,
        tr("Its forecast is better than carrying the last map forward."),
        tr("Its forecast is about as good as carrying the last map forward."),
        tr("Its forecast is worse than carrying the last map forward."),
    )
    return sentences(
        verdict,
        tr(
            "The log score a site differs by {gain:+.3f} (standard error {error:.3f}).",
            gain=gaps.mean(),
            error=gaps.sem(),
        ),
    )


def validation_in_brief(held_out: HeldOut) -> list[Message]:
    """Say for each response how the model did, for a reader who knows no scores."""
    if held_out.blocks == MERGE:
        return [_hidden(held_out), _merging_in_words(held_out)]
    if of_events(held_out):
        return [_hidden(held_out), _events_in_words(held_out)]
    said = []
    for name, rows in held_out.rows.groupby("response", sort=False):
        by_site = weighted(rows).pivot_table("log_score", "site", "model", aggfunc="sum")
        held = held_out.scores.set_index(["response", "model"]).loc[(name, "spatial"), "pit_coverage"]
        verdict = _judged(
            by_site["spatial"] - by_site["baseline"],
            tr("For {name}, the predictions were better than those made with no map.", name=name),
            tr("For {name}, the predictions were about as good as those made with no map.", name=name),
            tr("For {name}, the predictions were worse than those made with no map.", name=name),
        )
        said.append(
            sentences(
                _hidden(held_out),
                verdict,
                tr("Their 95% intervals held {share:.0%} of the hidden results.", share=held),
            )
        )
    return said


def _merging_in_words(held_out: HeldOut) -> Message:
    rows, misplaced = held_out.rows, held_out.scores.set_index("model")["misplaced"]
    errors = (rows["observed"] - rows["predicted"]).abs().groupby([rows["fold"], rows["model"]]).sum().unstack()
    return sentences(
        tr(
            "The fine map puts {own:.1%} of the count in the wrong area, and an even rate {even:.1%}.",
            own=misplaced["spatial"],
            even=misplaced["even"],
        ),
        _judged(
            errors["even"] - errors["spatial"],
            tr("So it is better than an even rate, on a scale of several areas."),
            tr("So it is not clearly better or worse than an even rate, on a scale of several areas."),
            tr("So it is worse than an even rate, on a scale of several areas."),
        ),
        tr("Some of each is chance. Detail within one area cannot be tested."),
    )


def _events_in_words(held_out: HeldOut) -> Message:
    scores, by_site = held_out.scores.set_index("model"), held_out.rows.pivot_table("log_score", "site", "model", "sum")
    gaps, gain = by_site["spatial"] - by_site["kernel"], scores["log_score"]["spatial"] - scores["log_score"]["kernel"]
    total = tr("It predicts {share:.0%} of the number that there were.", share=1 + scores["bias"]["spatial"])
    if len(gaps) == 1:
        return sentences(
            tr(
                "In this one fold, the map's log score an event differs from the best kernel density's by {gain:+.3f}.",
                gain=gain,
            ),
            total,
        )
    verdict = _judged(
        gaps,
        tr("The map places the hidden events better than the best kernel density."),
        tr("The map places the hidden events about as well as the best kernel density."),
        tr("The map places the hidden events worse than the best kernel density."),
    )
    error = gaps.sem() * len(gaps) / scores["observations"]["spatial"]
    return sentences(
        verdict,
        tr("Its log score an event differs by {gain:+.3f} (standard error {error:.3f}).", gain=gain, error=error),
        total,
    )


def narrate_validation(held_out: HeldOut) -> str:
    """Return the text that printing a validation shows."""
    scores = held_out.scores.dropna(axis=1, how="all").to_string(index=False, float_format="{:.4g}".format)
    return "\n\n".join([validation_heading(held_out), scores, *validation_verdicts(held_out)])

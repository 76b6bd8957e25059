"""Cross-validation: whole sites are held out, the model is fitted again, and its predictions are scored."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.checks import merging, thinning
from geobayes.checks.baseline import baseline_outcomes
from geobayes.checks.folds import MERGE, THINNING, Folds, at_last_time
from geobayes.checks.scores import overall, score_rows
from geobayes.core.arrays import Booleans, Floats
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.formula.syntax import Parsed
from geobayes.geo.tables.columns import name_rows
from geobayes.messages import tr
from geobayes.parallel.executor import Executor, Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction.statistics import attach
from geobayes.prediction.surface import Surface
from geobayes.progress import report, showing
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey

Result = TypeVar("Result")


@dataclass(frozen=True)
class HeldOut:
    """Held-out scores: overall, by observation and by site, with the settings that gave them."""

    scores: pd.DataFrame
    rows: pd.DataFrame
    sites: gpd.GeoDataFrame
    folds: int
    blocks: str
    seed: int


def of_events(held_out: HeldOut) -> bool:
    """Whether events were held out, and scored beside a kernel density."""
    return "bandwidth" in held_out.scores


@dataclass(frozen=True)
class Trial:
    """What is tested. `refit` returns the predictor that some of the sites give, and whether that is rough.

    The last of the `formulas` is that of the responses.
    """

    survey: Survey
    formulas: Sequence[Parsed]
    responses: Sequence[Response]
    refit: Callable[[Survey, Sampling], tuple[Surface, bool]]


def _refit(trial: Trial, kept: Survey, sampling: Sampling, number: int, blocks: str) -> tuple[Surface, bool]:
    try:
        return trial.refit(kept, sampling)
    except GeoBayesError as error:
        mend = "fewer --folds" if blocks == "time" else "more --folds, or --blocks random"
        raise GeoBayesError(
            f"Without fold {number + 1} the model cannot be fitted. Use {mend}. The cause: {error.args[0]}"
        ) from None


def _of_known_levels(trial: Trial, kept: Survey) -> Booleans:
    """Mark the rows that a fit to part of the survey can predict, as it saw their levels of each factor."""
    survey, marks = trial.survey, np.ones(len(trial.survey.site), bool)
    for name in {name for formula in trial.formulas for name in kept.design(formula).factors}:
        if survey.fine.frame[name].nunique() <= 200:
            known, pools = survey.fine.frame[name].isin(kept.fine.frame[name]).to_numpy(), survey.pools
            marks &= known if pools is None else np.logical_and.reduceat(known, pools.firsts)[pools.of_row]
    return marks


def _each_fold(
    run: Callable[[Any, int], tuple[Result, bool]], trial: Trial, folds: Any, count: int, sampling: Sampling
) -> list[Result]:
    """Run folds side by side, each with its chains one after another, and warn of those whose fits are rough."""
    shared, results, rough = (trial, folds, dataclasses.replace(sampling, resources=Resources(jobs=1))), [], 0
    with Executor(shared, sampling.resources, heavy=True) as executor:
        report("Validating", 0, count)
        for result, is_rough in executor.map(run, range(count)):
            results.append(result)
            rough += is_rough
            report("Validating", len(results), count)
    if rough and sampling.approximate:
        notify(
            tr(
                "In {count} of {total} folds the quick approximation is in doubt, so the scores are rough. Use "
                "--sampler exact.",
                count=rough,
                total=count,
            )
        )
    elif rough:
        notify(
            tr(
                "In {count} of {total} folds the chains disagree, so the scores are rough. Give more --draws.",
                count=rough,
                total=count,
            )
        )
    return results


def _run_fold(shared: tuple[Trial, Folds, Sampling], number: int) -> tuple[pd.DataFrame, bool]:
    """Return the scores of one fold's observations, and whether its fit is rough."""
    trial, folds, sampling = shared
    survey = trial.survey
    rng = np.random.default_rng([sampling.seed, number])
    sampling = dataclasses.replace(sampling, seed=int(rng.integers(2**31)))
    with collecting(silent=True), showing(False):
        surface, rough = _refit(trial, kept := folds.without(survey, number), sampling, number, folds.blocks)
        which = np.flatnonzero((folds.of_row == number) & _of_known_levels(trial, kept))
        rows = dataclasses.replace(survey.rows(which), site=None)
        predictions = {
            "spatial": surface.outcomes(rows),
            "baseline": baseline_outcomes(kept, trial.formulas[-1], trial.responses, sampling, rows),
        }
        if folds.blocks == "time":
            predictions["carried"] = surface.outcomes(at_last_time(rows, kept))
        tables = [
            score_rows(outcomes, survey.values[which], rng).assign(model=name)
            for name, outcomes in predictions.items()
            if len(which)
        ]
    table = pd.concat(tables) if tables else pd.DataFrame({"row": np.empty(0, int)})
    return table.assign(row=which[table["row"]], fold=number + 1), rough


def cross_validate(trial: Trial, folds: int, blocks: str, sampling: Sampling) -> HeldOut:
    """Cross-validate."""
    survey = trial.survey
    if str(blocks).strip().lower() == MERGE:
        return _by_merging(trial, sampling)
    if survey.window is not None:
        return _events_held_out(trial, folds, blocks, sampling)
    dealt = Folds.deal(survey, trial.formulas, folds, blocks, np.random.default_rng(sampling.seed))
    folds, tables = dealt.count, _each_fold(_run_fold, trial, dealt, dealt.count, sampling)
    rows = pd.concat([table for table in tables if len(table)]).sort_values(
        ["response", "row"], kind="stable", ignore_index=True
    )
    if len(
        unscored := np.setdiff1d(np.flatnonzero((dealt.of_row >= 0) & np.isfinite(survey.y).any(axis=1)), rows["row"])
    ):
        notify(
            tr(
                "Not scored, as no other fold has their level of a factor: {rows}.",
                rows=name_rows(survey.frame.index[unscored]),
            )
        )
    names, position = [response.expression for response in trial.responses], rows["row"].to_numpy()
    rows = rows.assign(
        site=survey.site[position], row=survey.frame.index[position], response=np.array(names)[rows["response"]]
    )
    binary, censored = {own.expression: own.counts_cases for own in trial.responses}, survey.values.sides is not None
    scores = [
        {"response": name, "model": kind, **overall(table, binary=binary[name], censored=censored)}
        for (name, kind), table in rows.groupby(["response", "model"], sort=False)
    ]
    return HeldOut(pd.DataFrame(scores), rows, _by_site(survey, rows, dealt, names), folds, dealt.blocks, sampling.seed)


def _run_split(
    shared: tuple[Trial, tuple[list[thinning.Split], str], Sampling], number: int
) -> tuple[tuple[Booleans, Floats], bool]:
    """Return the rows that one fold of events can test and the intensity there, and whether its fit is rough."""
    trial, (splits, blocks), sampling = shared
    sampling = dataclasses.replace(sampling, seed=int(np.random.default_rng([sampling.seed, number]).integers(2**31)))
    with collecting(silent=True), showing(False):
        surface, rough = _refit(trial, kept := splits[number].kept(), sampling, number, blocks)
        known = _of_known_levels(trial, kept)
        return (known, splits[number].only(known).mapped(surface)), rough


def _events_held_out(trial: Trial, folds: int, blocks: str, sampling: Sampling) -> HeldOut:
    survey, rng = trial.survey, np.random.default_rng(sampling.seed)
    thinned = str(blocks).strip().lower() in (THINNING, "random")
    dealt = folds if thinned else Folds.deal(survey, trial.formulas, folds, blocks, rng)
    splits, blocks = thinning.splits(survey, dealt, rng), dealt.blocks if isinstance(dealt, Folds) else THINNING
    found = _each_fold(_run_split, trial, (splits, blocks), len(splits), sampling)
    splits, means = [own.only(known) for own, (known, _) in zip(splits, found, strict=True)], [own for _, own in found]
    with one_thread():
        scores, rows = thinning.scored(splits, means, thinned=thinned)
    scores.insert(0, "response", trial.responses[0].expression)
    tested = np.array([own.tested for own in splits])
    counts, sizes = splits[0].window.recorded(len(survey.site))
    observed = np.bincount(survey.site, counts * tested.sum(axis=0)).astype(float)
    predicted = np.bincount(survey.site, sizes * (tested * means).sum(axis=0)).astype(float)
    layer = attach(survey.places, {"observed": observed, "predicted": predicted, "residual": observed - predicted})
    return HeldOut(scores, rows, layer, len(splits), blocks, sampling.seed)


def _by_merging(trial: Trial, sampling: Sampling) -> HeldOut:
    survey, (response, *_) = trial.survey, trial.responses
    group = merging.join_neighbours(survey, response, np.random.default_rng(sampling.seed))

    def refit(merged: Survey) -> Surface:
        with collecting(silent=True), one_thread():
            surface, rough = trial.refit(merged, sampling)
        if rough:
            notify(
                tr(
                    "The fit of the joined areas is rough, and so are the scores. Use --sampler exact, and more "
                    "--draws."
                )
            )
        return surface

    rows = merging.split_again(survey, group, refit).assign(response=response.expression)
    models = rows.groupby("model", sort=False)
    scores = [{"response": response.expression, "model": name, **merging.scores_of(own)} for name, own in models]
    sums = rows.pivot_table(["observed", "predicted"], "site", "model", aggfunc="sum").reindex(range(len(group)))
    columns = {"fold": group + 1, "observed": sums["observed", "even"], "predicted": sums["predicted", "spatial"]}
    columns |= {"even": sums["predicted", "even"], "residual": sums["observed", "even"] - sums["predicted", "spatial"]}
    layer = attach(survey.shapes, {name: np.asarray(values) for name, values in columns.items()})
    return HeldOut(pd.DataFrame(scores), rows, layer, 1, MERGE, sampling.seed)


def _by_site(survey: Survey, rows: pd.DataFrame, folds: Folds, names: list[str]) -> gpd.GeoDataFrame:
    """Return each site's fold, and its means over its held-out rows."""
    every = pd.RangeIndex(len(survey.places))
    columns = {"fold": pd.Series(folds.of_row + 1).groupby(survey.site).max().to_numpy()}
    spatial = rows[rows["model"] == "spatial"]
    for name, table in (("log_score", spatial), ("baseline_log_score", rows[rows["model"] == "baseline"])):
        columns[name] = table.groupby("site")["log_score"].mean().reindex(every).to_numpy()
    for name in names:
        table = spatial[spatial["response"] == name]
        table = table.assign(
            covered=table["observed"].between(table["q025"], table["q975"]),
            residual=table["observed"] - table["predicted"],
        )
        means = table.groupby("site")[["observed", "predicted", "residual", "crps", "covered"]].mean().reindex(every)
        columns |= {
            (f"{name}_{key}" if len(names) > 1 else str(key)): values.to_numpy() for key, values in means.items()
        }
    return attach(survey.shapes, columns)

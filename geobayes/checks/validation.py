"""Cross-validation: whole sites are held out, the model is fitted again, and its predictions are scored."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.checks import merging
from geobayes.checks.baseline import baseline_outcomes
from geobayes.checks.folds import MERGE, Folds, at_last_time
from geobayes.checks.scores import overall, score_rows
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.formula.syntax import Parsed
from geobayes.geo.tables.columns import name_rows
from geobayes.parallel.executor import Executor, Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction.statistics import attach
from geobayes.prediction.surface import Surface
from geobayes.progress import report, showing
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey


@dataclass(frozen=True)
class HeldOut:
    """Held-out scores: overall, by observation and by site, with the settings that gave them."""

    scores: pd.DataFrame
    rows: pd.DataFrame
    sites: gpd.GeoDataFrame
    folds: int
    blocks: str
    seed: int


@dataclass(frozen=True)
class Trial:
    """What is tested. `refit` returns the predictor that some of the sites give, and whether that is rough.

    The last of the `formulas` is that of the responses.
    """

    survey: Survey
    formulas: Sequence[Parsed]
    responses: Sequence[Response]
    refit: Callable[[Survey, Sampling], tuple[Surface, bool]]


def _run_fold(shared: tuple[Trial, Folds, Sampling], number: int) -> tuple[pd.DataFrame, bool]:
    """Return the scores of one fold's observations, and whether its fit is rough."""
    trial, folds, sampling = shared
    survey = trial.survey
    rng = np.random.default_rng([sampling.seed, number])
    sampling = dataclasses.replace(sampling, seed=int(rng.integers(2**31)))
    with collecting(silent=True), showing(False):
        try:
            kept = folds.without(survey, number)
            surface, rough = trial.refit(kept, sampling)
        except GeoBayesError as error:
            mend = "fewer --folds" if folds.blocks == "time" else "more --folds, or --blocks random"
            raise GeoBayesError(
                f"Without fold {number + 1} the model cannot be fitted. Use {mend}. The cause: {error}"
            ) from None
        held = folds.of_row == number
        for name in {name for formula in trial.formulas for name in kept.design(formula).factors}:
            if survey.fine.frame[name].nunique() <= 200:  # a level that the fold's fit never saw cannot be predicted
                known, pools = survey.fine.frame[name].isin(kept.fine.frame[name]).to_numpy(), survey.pools
                held &= known if pools is None else np.logical_and.reduceat(known, pools.firsts)[pools.of_row]
        which = np.flatnonzero(held)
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
    """Cross-validate. Folds run side by side, each with its chains one after another."""
    survey = trial.survey
    if str(blocks).strip().lower() == MERGE:
        return _by_merging(trial, sampling)
    dealt = Folds.deal(survey, trial.formulas, folds, blocks, np.random.default_rng(sampling.seed))
    folds, tables, rough = dealt.count, [], 0
    with Executor(
        (trial, dealt, dataclasses.replace(sampling, resources=Resources(jobs=1))),
        sampling.resources,
        heavy=True,
    ) as executor:
        report("Validating", 0, folds)
        for table, is_rough in executor.map(_run_fold, range(folds)):
            tables.append(table)
            rough += is_rough
            report("Validating", len(tables), folds)
    rows = pd.concat([table for table in tables if len(table)]).sort_values(
        ["response", "row"], kind="stable", ignore_index=True
    )
    if rough:
        cause, mend = "the chains disagree", "Give more --draws"
        if sampling.approximate:
            cause, mend = "the quick approximation is in doubt", "Use --sampler exact"
        notify(f"In {rough} of {folds} folds {cause}, so the scores are rough. {mend}.")
    if len(
        unscored := np.setdiff1d(np.flatnonzero((dealt.of_row >= 0) & np.isfinite(survey.y).any(axis=1)), rows["row"])
    ):
        notify(f"Not scored, as no other fold has their level of a factor: {name_rows(survey.frame.index[unscored])}.")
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


def _by_merging(trial: Trial, sampling: Sampling) -> HeldOut:
    survey, (response, *_) = trial.survey, trial.responses
    group = merging.join_neighbours(survey, response, np.random.default_rng(sampling.seed))

    def refit(merged: Survey) -> Surface:
        with collecting(silent=True), one_thread():
            surface, rough = trial.refit(merged, sampling)
        if rough:
            notify(
                "The fit of the joined areas is rough, and so are the scores. Use --sampler exact, and more --draws."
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

"""Cross-validation: whole sites are held out, the model is fitted again, and its predictions are scored."""

import dataclasses
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.checks.baseline import baseline
from geobayes.checks.convergence import summarise
from geobayes.checks.scores import overall, score_rows
from geobayes.core.arrays import Floats, Integers
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.tables.columns import name_rows
from geobayes.models.description import Description
from geobayes.parallel.executor import Executor, Resources
from geobayes.prediction.statistics import attach
from geobayes.prediction.surface import PREDICTION_DRAWS
from geobayes.progress import report, showing
from geobayes.report.markup import fragment, validation_results
from geobayes.survey.survey import Survey

_BLOCKS_PER_FOLD = 4


@dataclass(frozen=True)
class Validation:
    """The result of `Fit.validate`. Print it for the scores.

    `scores` has a row for each response under the spatial model and under the baseline. `rows` has each held-out
    observation under each, with `row` its 0-based position in the input. `sites` is a layer with a row per site.
    """

    scores: pd.DataFrame
    rows: pd.DataFrame
    sites: gpd.GeoDataFrame
    folds: int
    blocks: str
    seed: int

    def __str__(self) -> str:
        lines = [f"{self.folds}-fold validation with {self.blocks} folds. Better is a higher log score, a lower error."]
        lines.append(self.scores.dropna(axis=1, how="all").to_string(index=False, float_format="{:.4g}".format))
        return "\n\n".join([*lines, *self._verdicts()])

    def _verdicts(self) -> list[str]:
        """Say for each response how the model did. A gap under two standard errors, over sites, is no evidence."""
        sentences = []
        for response, rows in self.rows.groupby("response", sort=False):
            by_site = rows.pivot_table("log_score", "site", "model", aggfunc="sum")
            gaps = by_site["spatial"] - by_site["baseline"]
            words = (
                "about as well as"
                if abs(gaps.mean()) < 2 * gaps.sem()
                else "better than"
                if gaps.mean() > 0
                else "worse than"
            )
            held = rows.loc[rows["model"] == "spatial", "pit"].between(0.025, 0.975).mean()
            sentences.append(
                f"For {response}, the model predicts held-out sites {words} a regression with no map, "
                f"and its 95% intervals hold {held:.0%} of the observations (ties broken at random)."
            )
        return sentences

    def _repr_html_(self) -> str:
        return fragment(validation_results(self))


def assign_folds(sites: Floats, folds: int, blocks: str, rng: np.random.Generator) -> Integers:
    """Deal single sites, or compact blocks of about equally many sites, into folds."""
    groups = (
        _blocks(sites, np.arange(len(sites)), min(_BLOCKS_PER_FOLD * folds, len(sites)))
        if blocks == "spatial"
        else list(np.arange(len(sites))[:, None])
    )
    fold = np.empty(len(sites), dtype=int)
    for group, number in zip(groups, rng.permutation(len(groups)) % folds, strict=True):
        fold[group] = number
    return fold


def _blocks(sites: Floats, members: Integers, count: int) -> list[Integers]:
    """Halve the sites across their longest direction, again and again."""
    if count == 1:
        return [members]
    centred = sites[members] - sites[members].mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ordered = members[np.argsort(centred @ (direction * np.sign(direction[np.abs(direction).argmax()])), kind="stable")]
    cut = len(members) * (count // 2) // count
    return _blocks(sites, ordered[:cut], count // 2) + _blocks(sites, ordered[cut:], count - count // 2)


def _run_fold(shared: tuple[Description, Survey, Integers, Sampling], number: int) -> tuple[pd.DataFrame, float]:
    """Return the scores of one fold's observations, and the largest R-hat of its fit."""
    model, survey, fold, sampling = shared
    rng = np.random.default_rng([sampling.seed, number])
    with collecting(silent=True), showing(False):
        try:
            kept = survey.subset(fold != number)
            model._check(kept)
            contents = model._sample(kept, dataclasses.replace(sampling, seed=int(rng.integers(2**31))), "auto")
        except GeoBayesError as error:
            raise GeoBayesError(
                f"Without fold {number + 1} the model cannot be fitted. Use more --folds, or --blocks random. "
                f"The cause: {error}"
            ) from None
        held = fold[survey.site] == number
        for name in {name for formula in model._formulas for name in kept.design(formula).factors}:
            if survey.frame[name].nunique() <= 200:  # a level that the fold's fit never saw cannot be predicted
                held &= survey.frame[name].isin(kept.frame[name]).to_numpy()
        which = np.flatnonzero(held)
        rows = dataclasses.replace(survey.rows(which), site=None)
        surfaces = {
            "spatial": model._surface(contents, kept, PREDICTION_DRAWS),
            "baseline": baseline(kept, kept.design(model._formulas[-1]), model._family_names, rng),
        }
        tables = [
            score_rows(s.outcomes(rows), survey.y[which], survey.size[which], rng).assign(model=name)
            for name, s in surfaces.items()
            if len(which)
        ]
    table = pd.concat(tables) if tables else pd.DataFrame({"row": np.empty(0, int)})
    return table.assign(row=which[table["row"]], fold=number + 1), summarise(contents.groups["posterior"])["rhat"].max()


def validate(model: Description, survey: Survey, folds: int, blocks: str, sampling: Sampling) -> Validation:
    """Cross-validate. Folds run side by side, each with its chains one after another."""
    blocks, count = choose(blocks, ("spatial", "random"), "kind of --blocks"), len(survey.places)
    if not isinstance(folds, int | np.integer) or not 2 <= folds <= count or count - -(-count // folds) < 2:
        raise GeoBayesError(
            f"--folds must be a whole number from 2 to {count}, the number of sites, and leave two to fit; got {folds}."
        )
    fold = assign_folds(survey.coordinates, folds, blocks, np.random.default_rng(sampling.seed))
    tables, worst = [], 1.0
    with Executor(
        (model, survey, fold, dataclasses.replace(sampling, resources=Resources(jobs=1))),
        sampling.resources,
        heavy=True,
    ) as executor:
        report("Validating", 0, folds)
        for table, rhat in executor.map(_run_fold, range(folds)):
            tables.append(table)
            worst = max(worst, rhat)
            report("Validating", len(tables), folds)
    rows = pd.concat([table for table in tables if len(table)]).sort_values(
        ["response", "row"], kind="stable", ignore_index=True
    )
    if worst > 1.1:
        notify(f"In some fold the chains disagree (R-hat {worst:.2f}), so the scores are rough. Give more --draws.")
    if len(unscored := np.setdiff1d(np.arange(len(survey.site)), rows["row"])):
        notify(f"Not scored, as no other fold has their level of a factor: {name_rows(survey.frame.index[unscored])}.")
    names, position = list(model._response_names), rows["row"].to_numpy()
    rows = rows.assign(
        site=survey.site[position], row=survey.frame.index[position], response=np.array(names)[rows["response"]]
    )
    scores = [
        {"response": name, "model": kind, **overall(table, binary=model._family_names[names.index(name)] == "binomial")}
        for (name, kind), table in rows.groupby(["response", "model"], sort=False)
    ]
    return Validation(
        pd.DataFrame(scores), rows, _by_site(survey, rows, fold, names), int(folds), blocks, sampling.seed
    )


def _by_site(survey: Survey, rows: pd.DataFrame, fold: Integers, names: list[str]) -> gpd.GeoDataFrame:
    """Return each site's fold, and its means over its held-out rows."""
    every, columns = pd.RangeIndex(len(fold)), {"fold": fold + 1}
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
    return attach(survey.places, columns)  # type: ignore[arg-type]

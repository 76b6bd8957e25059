"""The checks against the data: `real [NAME ...]`, `simulated [COUNT]` or `score [NAME ...]`.

`real` runs them on the real surveys, and tests each failure of prediction by real cross-validation. `simulated` counts
false alarms on surveys drawn from those fits. `score` sets the site-wise log score beside real cross-validation. Fits
are previews unless `--exact` is given.
"""

import sys
import time
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

import geobayes as gb
from benchmarks.surveys import SURVEYS
from geobayes.analysis.analysis import Analysis
from geobayes.analysis.answer import Answer
from geobayes.analysis.asking import ask
from geobayes.analysis.running import run
from geobayes.checks.scores import replicate, score_rows
from geobayes.checks.verdicts import PREDICTS, bias_of
from geobayes.core.mcmc.chains import Sampling
from geobayes.models.fit import analysis_of
from geobayes.parallel.executor import Resources
from geobayes.progress import showing
from geobayes.storage.contents import Contents

SIMULATED = ("benin", "cod", "frogs", "leukaemia", "loaloa", "meuse", "pems", "rhizoctonia", "rongelap", "tokyo")
SCORED = ("aral", "benin", "frogs", "leukaemia", "loaloa", "meuse", "pems", "rhizoctonia", "rongelap", "tokyo")
EXACT = "--exact" in sys.argv


def fitted(name):
    survey = SURVEYS[name]
    return analysis_of(
        survey.model().fit(survey.points(), sampler="auto" if EXACT else "laplace", seed=1, jobs=1, progress=False)
    )


def preview(seed):
    return Sampling(seed, None, None, None, Resources(1), approximate=True)


def failures(analysis):
    """Run the first four checks. The last two of those see a lattice over the survey, with the nearest row's values."""
    survey, answer = analysis.survey, Answer(analysis, ask(analysis.method, analysis.survey))
    xy = survey.places.get_coordinates().to_numpy()
    lattice = np.stack(np.meshgrid(*np.linspace(xy.min(axis=0), xy.max(axis=0), 25).T), axis=-1).reshape(-1, 2)
    lattice = lattice[shapely.contains_xy(shapely.convex_hull(shapely.multipoints(xy)), *lattice.T)]
    rows = survey.frame.iloc[survey.first_rows[KDTree(xy).query(lattice)[1]]].reset_index(drop=True)
    points = (
        survey.places.iloc[:0, :0]
        .reindex(rows.index)
        .assign(**rows)
        .set_geometry(shapely.points(lattice), crs=survey.crs)
    )
    answer.at_points(points, None)
    return [check for check in answer.checks.values() if not check.passed]


def held_out(analysis, folds):
    """Refit without each random fold of sites, and score its rows."""
    survey, rng, tables = analysis.survey, np.random.default_rng(0), []
    fold = rng.permutation(len(survey.places)) % folds
    for number in range(folds):
        surface, _ = analysis.method.refit(survey.subset(fold != number), preview(number))
        which = np.flatnonzero(fold[survey.site] == number)
        table = score_rows(surface.outcomes(replace(survey.rows(which), site=None)), survey.values[which], rng)
        tables.append(table.assign(site=survey.site[which[table["row"]]]))
    return pd.concat(tables)


def real(*names):
    for name in names or SURVEYS:
        analysis = fitted(name)
        seconds, start = analysis.contents.record["seconds"], time.perf_counter()
        Analysis(analysis.method, analysis.contents).checked()  # again, now that nothing is left to compile
        cost, failed = (time.perf_counter() - start) / seconds["sampling"], failures(analysis)
        print(f"{name}: {len(failed)} failed. The checks take {cost:.1%} of {seconds['sampling']:.1f} s.", flush=True)
        for check in failed:
            print(f"  {check.words}")
        if any(check.name == PREDICTS for check in failed):
            rows = held_out(analysis, 5)
            top = rows[(level := rows["predicted"] / rows["size"]) >= level.quantile(0.8)]
            print(
                "  Five real folds: {:+.0%} ({:.0%}); top fifth {:+.0%} ({:.0%})".format(*bias_of(rows), *bias_of(top))
            )


def simulated(count="200"):
    each, failed = int(count) // len(SIMULATED), Counter()
    for name in SIMULATED:
        analysis, rng = fitted(name), np.random.default_rng(0)
        survey, method, drawn = analysis.survey, analysis.method, np.empty((len(analysis.survey.site), each))
        truths = method.surface(analysis.contents, survey, each).afresh(np.arange(len(survey.places)), rng)
        for batch, [outcomes] in truths.outcomes(survey.rows(slice(None))):
            drawn[batch] = replicate(outcomes, survey.values.of(0)[batch], rng)
        for seed, y in enumerate(drawn.T):
            own = replace(survey, values=replace(survey.values, y=y[:, None].copy()))
            if found := failures(run(method, own, preview(seed), "laplace", [], Contents({}), {})):
                failed[name] += 1
                print(f"  {name}: {' '.join(check.words for check in found)}", flush=True)
        print(f"{name}: {failed[name]} of {each} failed", flush=True)
    print(f"In all, {failed.total()} of {each * len(SIMULATED)} failed")


def score(*names):
    for name in names or SCORED:
        analysis = fitted(name)
        quick, slow = (
            rows.groupby("site")["log_score"].sum() for rows in (analysis.left_out.table, held_out(analysis, 20))
        )
        root = np.sqrt(len(quick))
        print(
            f"{name}: {quick.sum():.1f} with no refit, and {slow.sum():.1f} ({slow.std() * root:.1f}) by 20 folds; "
            f"gap {(quick - slow).sum():+.1f} ({(quick - slow).std() * root:.1f}); trusted: "
            f"{analysis.left_out.reliable}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    mode, *arguments = (word for word in sys.argv[1:] if word != "--exact")
    with showing(False):
        {"real": real, "simulated": simulated, "score": score}[mode](*arguments)

"""Simulation-based calibration of each sampler (Talts and others, arXiv:1804.06788).

Parameters are drawn from the prior, data from the model, and the model is fitted. If the sampler is right, the truth's
rank among nearly independent posterior draws is uniform. Run `python -m benchmarks.calibration`.
"""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.studies import area_cases, event_cases, exchange, paper_cases, term_cases
from benchmarks.studies.paper_cases import KEPT
from benchmarks.studies.replicates import fit_small, run, site_coverage, streams, with_error
from geobayes.checks.convergence import flatten
from geobayes.core.engine import drawing
from geobayes.core.engine.chain.sampler import Engine

BINS = 10
CASES = paper_cases.CASES | paper_cases.PUBLISHED | term_cases.CASES | area_cases.CASES | event_cases.CASES
CASES |= {"far_from_normal": paper_cases.joint}
FIGURE = Path(__file__).resolve().parents[1] / "docs/images/calibration.png"


def replicate(name, index):
    layout, rng, seed = streams(name, index)
    # Choosing data sets by what is observed leaves each one's posterior, and so the ranks' uniformity, as it was.
    while not (case := CASES[name](layout, rng)).usable:
        pass
    with ExitStack() as stack:
        if name == "far_from_normal":  # only a field too large to replicate would get these moves unasked
            stack.enter_context(patch.object(drawing, "engine_for", partial(Engine, far_from_normal=True)))
        stack.enter_context(area_cases.cell_by_cell())
        stack.enter_context(event_cases.few_parts())
        fit = fit_small(case.model, case.data, seed, **case.settings)
    names, draws = flatten(fit.posterior)
    kept = pd.DataFrame(draws[0, :: draws.shape[1] // KEPT], columns=names)
    result = {
        "sampler": fit.record["sampler"],
        "warmup": fit.record["warmup"],
        "ess": fit.summary()["ess_bulk"].min(),
        "sites": site_coverage(fit, *case.mapped),
    }
    for parameter, value in case.truth.items():
        result[f"rank {parameter}"] = int((kept[parameter] < value).sum())
        result[f"truth {parameter}"], result[f"median {parameter}"] = value, kept[parameter].median()
        result[f"draws {parameter}"] = kept[parameter].tolist()
    return result


def assess(results):
    """Return each parameter's rank histogram, its chi-square p-value, and how well the fits follow the truth.

    The last is a rank correlation. A sampler that ignored the data would have uniform ranks too, but 0 there.
    """
    rows = {}
    for name in (column.removeprefix("rank ") for column in results if column.startswith("rank ")):
        counts = np.bincount(results[f"rank {name}"] * BINS // (KEPT + 1), minlength=BINS)
        learnt = stats.spearmanr(results[f"truth {name}"], results[f"median {name}"]).statistic
        rows[name] = {"histogram": counts, "p": stats.chisquare(counts).pvalue, "learnt": learnt}
    return pd.DataFrame.from_dict(rows, orient="index")


def draw(tables):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 1.15 * len(tables)), layout="constrained")
    grid = figure.subplots(len(tables), max(map(len, tables.values())), sharey=True)
    for axes, (name, table) in zip(grid, tables.items(), strict=True):
        axes[0].set_ylabel(name.replace("_", "\n"))
        for axis in axes[len(table) :]:
            axis.set_visible(False)
        for axis, (parameter, counts) in zip(axes, table["histogram"].items(), strict=False):
            axis.axhspan(*stats.binom.interval(0.99, counts.sum(), 1 / BINS), color="0.87")
            axis.bar(range(BINS), counts, width=0.85, color="#33658a")
            axis.set_title(parameter, fontsize=9)
            axis.set(xticks=[], yticks=[])
    figure.savefig(FIGURE, dpi=80)


if __name__ == "__main__":
    tables = {}
    for name, results in run(__doc__, CASES, replicate, default=200).items():
        tables[name] = assess(results)
        print(
            f"\n{name}: {len(results)} replicates, {results['seconds'].median():.2f} CPU s each; "
            f"warm-ups {results['warmup'].value_counts().to_dict()}; "
            f"slowest ESS {results['ess'].median():.0f} (median); sites covered {with_error(results['sites'], '.1%')}"
        )
        print(tables[name].to_string(float_format="{:.3f}".format))
        print(exchange.p_values(*exchange.candidates(results)).to_string(float_format="{:.3f}".format))
    if set(tables) >= set(paper_cases.CASES):
        draw({name: tables[name] for name in paper_cases.CASES})

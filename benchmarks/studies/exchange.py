"""A test of calibration that has power with few replicates.

If a sampler is right, the truth and the thinned draws of a replicate are exchangeable. So any statistic of the truths
has a known null distribution: that of one of each replicate's vectors, picked at random. Whole vectors are picked,
which lets a statistic pool parameters that depend on each other.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

PICKS = 100_000


def candidates(results):
    """Return the parameters' names, and their values as (replicates, the truth and then the draws, parameters)."""
    names = [column.removeprefix("draws ") for column in results if column.startswith("draws ")]
    values = [np.column_stack([results[f"truth {name}"], results[f"draws {name}"].tolist()]) for name in names]
    return names, np.stack(values, axis=2)


def p_values(names, values):
    """Return two-sided p-values for each parameter's centre and spread, and for those of all of them together."""
    replicates, count, size = values.shape
    scores = special.ndtri((stats.rankdata(values, axis=1) - 0.5) / count)
    features, rng = np.concatenate([scores, scores**2], axis=2), np.random.default_rng(0)
    # The first pick is the truths themselves, so no p-value is zero.
    sums = sum(own[np.append(0, rng.integers(count, size=PICKS))] for own in features) / replicates
    pooled = [(sums[:, :size] ** 2).mean(axis=1), sums[:, size:].mean(axis=1)]
    statistics = np.column_stack([sums, *pooled]).round(12)
    below, above = (statistics <= statistics[0]).mean(axis=0), (statistics >= statistics[0]).mean(axis=0)
    labels = [(kind, name) for group in (names, ["all"]) for kind in ("centre", "spread") for name in group]
    p = pd.Series(np.minimum(1, 2 * np.minimum(below, above)), pd.MultiIndex.from_tuples(labels))
    p["centre", "all"] = above[-2]  # a sum of squares, so only a large one is a fault
    return p.unstack(0).loc[[*names, "all"]]

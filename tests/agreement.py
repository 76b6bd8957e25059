"""Comparisons of posteriors, with tolerances that come from Monte Carlo error.

A comparison of draws refuses chains that are too short to show a wrong answer. The mend is more draws.
`test_agreement.py` shows what each comparison catches.
"""

import numpy as np
from arviz_stats.base import array_stats
from scipy import special, stats

from geobayes.checks.convergence import flatten
from geobayes.core.mcmc import diagnostics

ERRORS = 4
"""A difference of this many standard errors fails. Chance gives one in 16,000 comparisons."""

COARSEST_SHIFT, COARSEST_WIDTH = 0.3, 1.25
"""Chains must be long enough that a shift of this many sds fails, and so does this ratio of widths."""


def _features(levels):
    """Turn the draws' places in a distribution, from 0 to 1, into series whose means describe it.

    Normal scores make the errors the same for every shape of posterior, however long its tails.
    """
    scores = special.ndtri(np.clip(levels, 1e-3, 1 - 1e-3))
    return {"centre": scores, "spread": scores**2, "lower tail": levels < 0.05, "upper tail": levels > 0.95}


def _effective(series):
    """Return the effective sample size of the mean of (chains, draws)."""
    return array_stats.ess(series.astype(float), method="mean") if series.min() < series.max() else series.size


def _assert_within_error(name, feature, difference, error):
    assert abs(difference) < ERRORS * error, f"{name}: the {feature} differs by {difference / error:.1f} errors"
    # The mean square of the scores is about 1, so a small difference in it is the log of a ratio of variances.
    coarsest = {"centre": COARSEST_SHIFT, "spread": 2 * np.log(COARSEST_WIDTH)}.get(feature, np.inf)
    assert ERRORS * error <= coarsest, f"{name}: needs {(ERRORS * error / coarsest) ** 2:.1f} times as many draws"


def assert_matches(summary, reference, skewed=("variance", "range")):
    """A published (mean, sd) is matched by a mean within 0.2 sd, and an sd within 15% (30% if skewed)."""
    for name, (mean, sd) in reference.items():
        row = summary.loc[name]
        assert abs(row["mean"] - mean) < 0.2 * sd, (name, row["mean"], mean)
        assert abs(row["sd"] / sd - 1) < (0.3 if name.startswith(skewed) else 0.15), (name, row["sd"], sd)


def assert_same_distribution(first, second, name="draws"):
    """Two sets of (chains, draws) have the same mean, centre, spread and tails."""
    levels = (stats.rankdata(np.append(first, second)) - 0.5) / (first.size + second.size)
    for feature, both in (_features(levels) | {"mean": np.append(first, second)}).items():
        a, b = both[: first.size].reshape(first.shape), both[first.size :].reshape(second.shape)
        error = both.std() * np.sqrt(1 / _effective(a) + 1 / _effective(b))
        if error > 0:  # a parameter with few values may have no tail
            _assert_within_error(name, feature, a.mean() - b.mean(), error)


def assert_same_posterior(first, second):
    """Every parameter that two fits sampled has the same distribution in both."""
    (names, a), (others, b) = flatten(first.posterior), flatten(second.posterior)
    assert names == others
    sampled = np.flatnonzero(np.ptp(a, axis=(0, 1)) + np.ptp(b, axis=(0, 1)))
    assert len(sampled) > 0
    for k in sampled:
        assert_same_distribution(a[:, :, k], b[:, :, k], names[k])


def assert_same_draws(first, second, tolerance=1e-3):
    """Two fits with one seed were given the same problem: their means and sds differ only by rounding."""
    a, b = (fit.summary().dropna(subset="sd")[["mean", "sd"]].to_numpy() for fit in (first, second))
    assert len(a) > 0
    assert (abs(a - b) <= tolerance * a[:, 1:]).all(), (a, b)


def assert_follows(draws, cdf):
    """Draws (chains, draws) have the centre, spread and tails of a known distribution, and its deciles."""
    levels, exact = cdf(draws.ravel()).reshape(draws.shape), _features((np.arange(100_000) + 0.5) / 100_000)
    for feature, series in _features(levels).items():
        error = exact[feature].std() / np.sqrt(_effective(series))
        _assert_within_error("draws", feature, series.mean() - exact[feature].mean(), error)
    deciles = np.arange(0.1, 1, 0.1)
    errors = np.sqrt(deciles * (1 - deciles) / diagnostics.ess_bulk(draws[:, :, None])[0])
    assert (abs((levels.ravel()[:, None] < deciles).mean(axis=0) - deciles) < 4.5 * errors).all(), "a decile differs"


def assert_mean(values, expected):
    """Independent values have this mean."""
    assert abs(values.mean() - expected) < ERRORS * values.std() / np.sqrt(len(values)), (values.mean(), expected)

"""Comparisons of posteriors, with tolerances that come from Monte Carlo error."""

import numpy as np

from geobayes.core.mcmc import diagnostics


def assert_matches(summary, reference, skewed=("variance", "range")):
    """A published (mean, sd) is matched by a mean within 0.2 sd, and an sd within 15% (30% if skewed)."""
    for name, (mean, sd) in reference.items():
        row = summary.loc[name]
        assert abs(row["mean"] - mean) < 0.2 * sd, (name, row["mean"], mean)
        assert abs(row["sd"] / sd - 1) < (0.3 if name.startswith(skewed) else 0.15), (name, row["sd"], sd)


def assert_same_posterior(first, second):
    """Two fits' means differ by under 4.5 standard errors, and so do the widths of their intervals."""
    a, b = first.summary(), second.summary()
    assert list(a.index) == list(b.index)
    a, b = a[a["ess_bulk"].notna()], b[a["ess_bulk"].notna()]
    assert min(a["ess_bulk"].min(), b["ess_bulk"].min()) > 50
    error = np.sqrt(a["sd"] ** 2 / a["ess_bulk"] + b["sd"] ** 2 / b["ess_bulk"])
    scores = (a["mean"] - b["mean"]) / error
    assert (scores.abs() < 4.5).all(), scores
    # The width of the 95% interval has a relative error of about 1 / sqrt(tail ESS), more under long tails.
    widths = np.log((a["q975"] - a["q025"]) / (b["q975"] - b["q025"]))
    assert (widths.abs() < 4.5 * 2 * np.sqrt(1 / a["ess_tail"] + 1 / b["ess_tail"])).all(), widths


def assert_follows(draws, cdf):
    """At each decile, the share of draws is within 4.5 standard errors."""
    levels = np.arange(0.1, 1, 0.1)
    error = np.sqrt(levels * (1 - levels) / diagnostics.ess_bulk(draws[:, :, None])[0])
    assert error.max() < 0.03
    assert (abs((cdf(draws.ravel())[:, None] < levels).mean(axis=0) - levels) < 4.5 * error).all()

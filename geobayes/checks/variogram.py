"""The variogram of the residuals from the covariates, beside what the fitted model says it should be."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import pdist

from geobayes.checks.scores import expectation, observed_parts, replicate
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.hurdles import Hurdle
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Survey

DRAWS, MOST_SITES, _MOST_ROWS, _BINS = 200, 500, 20_000, 12


def residual_variogram(surface: Surface, survey: Survey, names: Sequence[str]) -> pd.DataFrame:
    """Return, by response and distance, the semivariance and its 95% envelope under data simulated from the fit.

    A site's residual is its pooled observations on the link's scale, less its mean predictor without the field.
    Large surveys are represented by a random sample of sites.
    """
    rng = np.random.default_rng(0)
    chosen = rng.permutation(len(survey.places))[:MOST_SITES]
    chosen = np.sort(chosen[: max(20, np.bincount(survey.site)[chosen].cumsum().searchsorted(_MOST_ROWS))])
    which = np.flatnonzero(np.isin(survey.site, chosen))
    rows = survey.rows(which)
    site = chosen.searchsorted(survey.site[which])
    values, nodes = survey.values[which], np.unique(np.asarray((rows.spread(rows)[0] if rows.spread else rows).site))
    # By response and site: trials or exposure, rows, the trend, the observed total, and then each simulated total.
    sums = np.zeros((len(names), len(chosen), 4 + surface.count))
    families: dict[int, Family] = {}
    for j, batch, outcomes, own in observed_parts(surface.without_field().outcomes(rows), values):
        heaviest = max(outcomes, key=lambda outcome: outcome.linear.shape[1])
        families[j], trend, sizes = heaviest.family, heaviest.linear.mean(axis=1), own.size[:, 0]
        if isinstance(heaviest.family, Hurdle):  # its z is that of the amount alone
            trend = np.log(expectation(outcomes, own) / sizes)
        np.add.at(sums[j, :, :4], site[batch], np.column_stack([sizes, np.ones(len(batch)), sizes * trend, own.y]))
    for j, batch, outcomes, own in observed_parts(surface.afresh(nodes, rng).outcomes(rows), values):
        np.add.at(sums[j, :, 4:], site[batch], replicate(outcomes, own, rng))
    tables = []
    for j, family in families.items():
        seen = sums[j, :, 1] > 0
        weight, trend, totals = sums[j, seen, :1], sums[j, seen, 2:3], np.nan_to_num(sums[j, seen, 3:])
        with np.errstate(all="ignore"):
            level = totals / weight if family.support is Support.REAL else family.guess(totals + 1e-300, weight)
        tables.append(_bin(_gaps(survey, chosen[seen]), level - trend / weight).assign(response=names[j]))
    return pd.concat(tables, ignore_index=True)[
        ["response", "distance", "pairs", "semivariance", "lower", "median", "upper"]
    ]


def _gaps(survey: Survey, sites: Integers) -> Floats:
    """Return the true distances between some sites, as `pdist` orders them. With no path they are infinite."""
    coordinates = survey.coordinates[sites]
    joined = pdist(survey.metric.parts(coordinates)[:, None]) == 0
    return np.where(joined, survey.calibrated(Exponential()).true(pdist(coordinates)), np.inf)


def _bin(gaps: Floats, residuals: Floats) -> pd.DataFrame:
    """Bin the pairs up to half the greatest distance, more finely at short range. The first column is the data."""
    (first, second), half = np.triu_indices(len(residuals), 1), gaps[gaps < np.inf].max(initial=0) / 2 or 1
    bins: Integers = np.floor(_BINS * np.minimum(gaps / half, 2) ** (2 / 3)).astype(int)
    rows = []
    for number in np.unique(bins[bins < _BINS]):
        a, b = first[bins == number], second[bins == number]
        across = sparse.csr_array((np.ones(len(a)), (a, b)), shape=(len(residuals),) * 2) @ residuals
        squares = np.bincount(np.concatenate([a, b]), minlength=len(residuals)) @ residuals**2
        values = (squares / 2 - (residuals * across).sum(axis=0)) / len(a)
        rows.append([gaps[bins == number].mean(), len(a), values[0], *np.quantile(values[1:], [0.025, 0.5, 0.975])])
    return pd.DataFrame(rows, columns=["distance", "pairs", "semivariance", "lower", "median", "upper"])

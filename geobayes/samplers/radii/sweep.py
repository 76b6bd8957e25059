"""Compiled Metropolis moves of the sites' radii under the exact likelihood: one by one, and all together.

`sweep` proposes each site's probit (t) from its prior given the other sites: the conditional prior proposal of
Knorr-Held (1999). `group_moves` scale the whole field with its sd (tau), or shift a trend coefficient (gamma) with
every probit. Those are this project's own, and the nearest published idea is the generalised Gibbs sampler of Liu and
Sabatti (2000). `probits` and `exposures` are (sites,). The caller draws all random numbers.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled
from geobayes.samplers.radii.exposure import Packed, exposure_at

COMPILED_FAMILIES = ("gaussian", "binomial", "poisson", "negative-binomial")
"""The families that `site_log_likelihood` knows, by number."""

SiteRows = tuple[int, float, Integers, Floats, Floats, Floats, Floats]
"""The family's number, the dispersion, where each site's rows start, and per row y, size, base and slope.

A row's linear predictor is base + slope * exposure.
"""


@compiled
def site_log_likelihood(rows: SiteRows, site: int, exposure: float) -> float:
    """Return the log likelihood of one site's rows: the compiled twin of `Family.kernel`."""
    family, dispersion, starts, y, size, base, slope = rows
    total = 0.0
    for i in range(starts[site], starts[site + 1]):
        z = base[i] + slope[i] * exposure
        if family == 0:
            total -= 0.5 * (y[i] - z) ** 2 / dispersion
        elif family == 1:
            total += y[i] * z - size[i] * (max(z, 0.0) + math.log1p(math.exp(-abs(z))))
        elif family == 2:
            total += y[i] * z - size[i] * math.exp(z)
        else:
            total += y[i] * z - (y[i] + 1 / dispersion) * math.log1p(dispersion * size[i] * math.exp(z))
    return total


@compiled
def _exposure(buffers: Packed, bounds: tuple[float, float], site: int, probit: float) -> float:
    return exposure_at(buffers, site, bounds[0] + (bounds[1] - bounds[0]) * 0.5 * math.erfc(-probit / math.sqrt(2)))


@compiled
def _trend_log_prior(trend: Floats, field_sd: float) -> float:
    variance = (1 - field_sd**2) / len(trend)
    total = 0.0
    for value in trend:
        total -= 0.5 * (value**2 / variance + math.log(variance))
    return total


@compiled
def group_moves(
    probits: Floats,
    exposures: Floats,
    trend: Floats,
    trend_matrix: Floats,
    field_sd: float,
    bounds: tuple[float, float],
    buffers: Packed,
    rows: SiteRows,
    steps: Floats,
    log_uniforms: Floats,
) -> float:
    """Alternately scale the field with its sd, and shift one trend coefficient, by each of `steps`.

    A field near zero has a shared radius's rugged posterior, in which no one site can move; these moves get out.
    Updates the first three arguments in place, and returns the field's sd.
    """
    sites = len(probits)
    moved, exposed = np.empty(sites), np.empty(sites)
    for index, step in enumerate(steps):
        term, scaling = (index // 2) % len(trend), index % 2 == 0
        scale, shift = (math.exp(step), 0.0) if scaling else (1.0, 0.3 * step)
        if field_sd * scale >= 1:
            continue
        log_ratio = math.log(scale) - _trend_log_prior(trend, field_sd)
        for site in range(sites):
            field = probits[site]
            for k in range(len(trend)):
                field -= trend_matrix[site, k] * trend[k]
            moved[site] = probits[site] + (scale - 1) * field + shift * trend_matrix[site, term]
            exposed[site] = _exposure(buffers, bounds, site, moved[site])
            if exposed[site] != exposures[site]:
                log_ratio += site_log_likelihood(rows, site, exposed[site]) - site_log_likelihood(
                    rows, site, exposures[site]
                )
        trend[term] += shift
        if log_uniforms[index] < log_ratio + _trend_log_prior(trend, field_sd * scale):
            field_sd *= scale
            for site in range(sites):
                probits[site], exposures[site] = moved[site], exposed[site]
        else:
            trend[term] -= shift
    return field_sd


@compiled
def sweep(
    probits: Floats,
    exposures: Floats,
    white: Floats,
    columns: tuple[Integers, Integers, Floats],
    field_sd: float,
    bounds: tuple[float, float],
    buffers: Packed,
    rows: SiteRows,
    normals: Floats,
    log_uniforms: Floats,
) -> None:
    """Sweep the sites once for each row of `normals`, updating the first three arguments in place.

    `white` is L (probits - trend), for the whitener L in `columns`. Each proposal is reversible under the site's
    conditional prior, so the likelihood alone decides. Most are fresh draws; some stay near, for sites whose data
    are much sharper than that prior.
    """
    starts, entry_rows, entries = columns
    sites = len(probits)
    current, precision = np.empty(sites), np.zeros(sites)
    for site in range(sites):
        current[site] = site_log_likelihood(rows, site, exposures[site])
        for k in range(starts[site], starts[site + 1]):
            precision[site] += entries[k] ** 2
    for index in range(len(normals)):
        size = 0.2 if index % 4 == 3 else 1.0
        shrinkage = 1 - math.sqrt(1 - size**2)
        for site in range(sites):
            first, last = np.uint64(starts[site]), np.uint64(starts[site + 1])
            gap = 0.0
            for k in range(first, last):
                gap += entries[k] * white[np.uint32(entry_rows[k])]
            step = (
                size * field_sd * normals[index, site] / math.sqrt(precision[site]) - shrinkage * gap / precision[site]
            )
            exposure = _exposure(buffers, bounds, site, probits[site] + step)
            if exposure != exposures[site]:
                proposed = site_log_likelihood(rows, site, exposure)
                if not log_uniforms[index, site] < proposed - current[site]:
                    continue
                current[site], exposures[site] = proposed, exposure
            probits[site] += step
            for k in range(first, last):
                white[np.uint32(entry_rows[k])] += entries[k] * step

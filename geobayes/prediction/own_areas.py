"""Figures for areas under a fit of areas: for its own polygons, and for any others that cut across them."""

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Support
from geobayes.errors import assume, notify
from geobayes.geo.rasters.changing import Moment, at_moment
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.wording import noun
from geobayes.messages import tr
from geobayes.prediction.direct import Direct
from geobayes.prediction.fine import nearest_pairs, row_shares
from geobayes.prediction.question import Question
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Survey
from geobayes.survey.variables import match_covariates

UNKNOWN = 1e-12
"""The weight of an area whose own is not known. Its mean is found all the same, but it has no total."""

_WHOLE, _SAMPLES = 0.01, 2000


def area_weights(survey: Survey, moment: Moment | None) -> Floats:
    """Return what each polygon counts for at a time: its rows' weighted size, or else its people or ground."""
    assert survey.tiling is not None
    if survey.tiling.weights is not None:
        return np.maximum(survey.tiling.weights, UNKNOWN)
    count = len(survey.tiling.layer)
    sizes = np.bincount(survey.pairs.of_row, np.nan_to_num(survey.size * survey.weights)[:, 0])
    pair = nearest_pairs(survey, np.arange(count), None if moment is None else np.full(count, moment.step))
    if moment is not None and (survey.pairs.time[pair[pair >= 0]] != moment.step).any():
        unit = noun(survey.tiling.unit or "weight")
        assume(tr("An area with no row at a time has the {unit} of its nearest time that has one.", unit=unit))
    return np.maximum(np.append(sizes, 0)[pair], UNKNOWN)


def patch_weights(survey: Survey, shares: sparse.csr_array, moment: Moment | None) -> sparse.csr_array:
    """Return the weights (areas, patches) of some areas that have these `shares` of the patches."""
    assert survey.tiling is not None
    cut = survey.tiling.patches
    return sparse.csr_array(shares * (cut.shares * area_weights(survey, moment)[cut.area]))


def known_ground(survey: Survey, shares: sparse.csr_array) -> Floats:
    """Return the share of some areas that is in polygons whose weight is known, and warn of the rest."""
    assert survey.tiling is not None
    cut, unknown = survey.tiling.patches, area_weights(survey, None) <= UNKNOWN
    lacking = (shares @ (cut.ground * unknown[cut.area])) / np.maximum(shares @ cut.ground, 1e-300)
    if (short := (lacking > _WHOLE) & (lacking < 1 - _WHOLE)).any():
        unit = noun(survey.tiling.unit or "weight")
        notify(
            tr(
                "Some areas ({rows}) reach into polygons whose {unit} is not known. Their figures and totals leave "
                "those out: see the column 'covered'. Fill in the table, or give --population.",
                rows=name_rows(short),
                unit=unit,
            ),
            fault=tr(
                "Some areas reach into polygons whose {unit} is not known. Their figures and totals leave those out.",
                unit=unit,
            ),
        )
    return np.where(short, 1 - lacking, 1)


def is_as_fitted(question: Question) -> bool:
    """Say whether a question is of the areas as they were: at surveyed times, with the fit's own rasters or none."""
    survey = question.survey
    assert survey.tiling is not None
    cut, pairs = survey.tiling.patches, survey.pairs
    some = np.flatnonzero(cut.shares)[:: 1 + len(cut.shares) // _SAMPLES]
    for moment in question.needed:
        if moment is not None and not (moment.whole and np.any(pairs.time == moment.step)):
            return False
        given = {name: at_moment(own, moment) for name, own in question.covariates.items()}
        fitted = cut.values_at(some, None if moment is None else np.full(len(some), moment.step))
        for name, covariate in match_covariates(question.formulas, given, survey.fine.frame).items():
            if name not in fitted or (covariate.sample(cut.x[some], cut.y[some], cut.grid.crs) != fitted[name]).any():
                return False
    return not question.average_over


def fitted_means(surface: Surface, question: Question) -> Floats | None:
    """Return the draws (areas, moments, 1, draws) of the fit's own polygons, if each has rows at each moment."""
    survey, steps = question.survey, [0.0 if moment is None else moment.step for moment in question.needed]
    assert survey.tiling is not None and survey.area is not None  # noqa: PT018
    count, time = len(survey.tiling.layer), survey.pairs.time[survey.pairs.of_row]
    if np.isin(survey.pairs.time, steps).sum() < count * len(steps):
        return None
    rows = np.flatnonzero(np.isin(time, steps))
    place = survey.area[survey.site[rows]] * len(steps) + np.searchsorted(steps, time[rows])
    summing = sparse.csr_array((row_shares(survey)[rows], (place, np.arange(len(rows)))))
    means = surface.summed(survey.rows(rows), summing, surface.members[0].families[0].link.mean)
    return means.reshape(count, len(steps), 1, -1).astype(np.float32)


def raw_figures(question: Question, shares: sparse.csr_array) -> Direct:
    """Return the data's own figures for those areas that are made of whole polygons. `shares` are of the patches.

    An area with a hidden count has none.
    """
    survey, family = question.survey, question.responses[0].family
    assert survey.tiling is not None and survey.area is not None  # noqa: PT018
    cut = survey.tiling.patches
    by_polygon = shares @ sparse.csr_array((cut.shares, (np.arange(len(cut.area)), cut.area)))
    split = ((by_polygon > _WHOLE).sum(axis=1) != (by_polygon > 1 - _WHOLE).sum(axis=1))[:, None]
    inside = sparse.csr_array(sparse.csr_array(by_polygon > 1 - _WHOLE)[:, survey.area] * ~split, dtype=float)
    y, size, errors, sides = survey.y[:, 0], survey.size[:, 0], survey.values.errors, survey.values.sides
    seen, y = np.isfinite(y), y if sides is None else np.where(sides[:, 0] == 0, y, np.nan)
    variances = y if family.support is Support.COUNTS else np.full(len(y), np.nan)
    if survey.direct is not None:
        y, variances = size * survey.direct[:, 0], (size * survey.direct[:, 1]) ** 2
    elif family.support is Support.CASES:
        variances = y * (1 - y / np.where(size > 0, size, 1))
    elif errors is not None:
        variances = (errors[:, 0] * (y * (1 - y) if family.support is Support.SHARES else 1)) ** 2
    tables, area = np.zeros((3, len(survey.area), len(question.needed), 1)), survey.area[survey.site]
    for k, moment in enumerate(question.needed):
        used = np.flatnonzero(seen & (moment is None or survey.time == moment.step))
        scale = area_weights(survey, moment)[area[used]] * row_shares(survey)[used] / size[used]
        for table, own in zip(tables, (scale * y[used], scale * size[used], scale**2 * variances[used]), strict=True):
            np.add.at(table[:, k, 0], survey.site[used], own)
    return Direct(tables[0], tables[1], inside, tables[2])

"""Results at points: the survey's own sites, and new ones."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats
from geobayes.errors import notify
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import align, check_overlap, embed
from geobayes.geo.tables.columns import name_rows, numeric
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.statistics import as_columns, describe
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.variables import gather, lookup, match_covariates

_SITES_AT_ONCE = 500


def describe_sites(surface: Surface, survey: Survey) -> Floats:
    """Return (sites, q, statistics) of each site's mean over its rows, weighted by their trials or exposure."""
    count, q = len(survey.places), len(surface.names)
    weight = np.where(np.isfinite(survey.y) & (survey.size > 0), survey.size, 1e-12)
    tables = []
    for first in range(0, count, _SITES_AT_ONCE):
        rows = np.flatnonzero((survey.site >= first) & (survey.site < first + _SITES_AT_ONCE))
        site = survey.site[rows] - first
        means = np.zeros((site.max() + 1, q, surface.count))
        for batch, draws in surface.draws(survey.rows(rows)):
            for j in range(q):
                share = weight[rows[batch], j] / np.bincount(site, weight[rows, j])[site[batch]]
                present, position = np.unique(site[batch], return_inverse=True)
                means[present, j] += sparse.csr_array((share, (position, np.arange(len(batch))))) @ draws[:, j]
        tables.append(describe(means))
    return np.concatenate(tables)


def new_rows(
    points: gpd.GeoDataFrame, survey: Survey, formulas: Sequence[Parsed], covariates: Mapping[str, Covariate]
) -> Rows:
    """Prepare points for prediction. A covariate that is given takes the place of a column of the same name."""
    matched = match_covariates(formulas, covariates, survey.frame)
    for name in matched:
        if column := lookup(points.columns, name):
            notify(f"The covariate given for '{name}' is used in place of the points' column '{column}'.")
    placed = align(points.geometry, survey.crs, what="points to predict at")
    located = ~(placed.isna() | placed.is_empty).to_numpy()
    check_overlap(survey.places.geometry, placed[located], what="points to predict at")
    coordinates = np.full((len(points), survey.coordinates.shape[1]), np.nan)
    coordinates[located] = embed(placed[located])
    frame, design = gather(points, formulas, matched), survey.design(formulas[0])
    design.build(frame)  # raises now for a value that it cannot take
    check = RangeCheck(survey, design)
    check.add(frame)
    check.notify("points")
    return Rows(frame, coordinates, None)


def expected_counts(points: gpd.GeoDataFrame, exposure: str | None, rates: Floats, prefix: str) -> dict[str, Floats]:
    """Where points have the fit's exposure column, multiply the rate's statistics (points, statistics) by it."""
    if exposure is None or (column := lookup(points.columns, exposure)) is None:
        return {}
    sizes = numeric(points[column])
    return as_columns(rates[:, None] * np.where(sizes >= 0, sizes, np.nan)[:, None, None], [f"{prefix}expected"])


def notify_unpredicted(missing: Floats) -> None:
    """Say which rows of a result column are empty."""
    if (empty := np.isnan(missing)).any():
        notify(
            f"{empty.sum()} of {len(empty)} points lack a location or a covariate value, "
            f"and have no prediction: {name_rows(empty)}."
        )

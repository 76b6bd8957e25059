"""Results at points: the survey's own sites, and new ones."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats
from geobayes.errors import assume, notify
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import align, check_overlap, embed
from geobayes.geo.tables.columns import find_column, name_rows, numeric
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.statistics import as_columns, describe
from geobayes.prediction.surface import Surface
from geobayes.survey.moments import covariates_at, moments_of, over_time, with_time_counted
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.timeline import Times
from geobayes.survey.variables import gather, lookup, match_covariates, variables_of

_SITES_AT_ONCE = 500


def describe_sites(surface: Surface, survey: Survey) -> Floats:
    """Return (pairs, q, statistics) of the mean over each site's rows at each time, weighted by trials or exposure."""
    pair, q = survey.pairs.of_row, len(surface.names)
    weight = np.where(np.isfinite(survey.y) & (survey.size > 0), survey.size, 1e-12)
    tables = []
    for first in range(0, len(survey.pairs.site), _SITES_AT_ONCE):
        rows = np.flatnonzero((pair >= first) & (pair < first + _SITES_AT_ONCE))
        site = pair[rows] - first
        means = np.zeros((site.max() + 1, q, surface.count))
        for batch, draws in surface.draws(survey.rows(rows)):
            for j in range(q):
                share = weight[rows[batch], j] / np.bincount(site, weight[rows, j])[site[batch]]
                present, position = np.unique(site[batch], return_inverse=True)
                means[present, j] += sparse.csr_array((share, (position, np.arange(len(batch))))) @ draws[:, j]
        tables.append(describe(means))
    return np.concatenate(tables)


def point_moments(points: gpd.GeoDataFrame, survey: Survey, times: Times | None) -> Sequence[Moment | None]:
    """Return the times at which to predict points. The one moment None leaves each at its own, if it has one."""
    if times is None and survey.timeline is not None:
        if lookup(points.columns, survey.timeline.column):
            return [None]
        assume(f"The points have no column '{survey.timeline.column}', so they are predicted at the latest time.")
    return moments_of(survey, times)


def new_rows(
    points: gpd.GeoDataFrame,
    survey: Survey,
    formulas: Sequence[Parsed],
    covariates: Mapping[str, Covariate],
    moment: Moment | None = None,
) -> Rows:
    """Prepare points for prediction, at a `moment` or else at their own times.

    A covariate that is given takes the place of a column of the same name.
    """
    timeline, steps = survey.timeline, None if moment is None else np.full(len(points), moment.step)
    for name in filter(None, (lookup(variables_of(formulas, groups=True), name) for name in covariates)):
        if column := lookup(points.columns, name):
            assume(f"The covariate given for '{name}' is used in place of the points' column '{column}'.")
    if timeline is not None and moment is None:
        steps = timeline.steps(points[find_column(points.columns, timeline.column, role="time column")])
    placed = align(points.geometry, survey.crs, what="points to predict at")
    located = ~(placed.isna() | placed.is_empty).to_numpy()
    check_overlap(survey.places.geometry, placed[located], what="points to predict at")
    coordinates = np.full((len(points), survey.coordinates.shape[1]), np.nan)
    embed(placed[located])  # raises for coordinates that are impossible
    x, y = placed[located].get_coordinates().to_numpy().T
    coordinates[located] = survey.metric.place(x, y, survey.crs)
    if (beyond := located & np.isnan(coordinates).any(axis=1)).any():
        notify(f"{beyond.sum():,} points are {survey.metric.beyond}, so they cannot be placed: {name_rows(beyond)}.")
    table = points if moment is not None else with_time_counted(points, timeline)
    frame = over_time(
        covariates_at(covariates, moment, survey, formulas),
        timeline,
        steps,
        lambda own: gather(table, formulas, match_covariates(formulas, own, survey.frame)),
    )
    design = survey.design(formulas[0])
    design.build(frame)  # raises now for a value that it cannot take
    check = RangeCheck(survey, design)
    check.add(frame)
    check.notify("points")
    return Rows(frame, coordinates, None, time=steps)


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
            f"{empty.sum()} of {len(empty)} points lack a location, a time or a covariate value, "
            f"and have no prediction: {name_rows(empty)}."
        )

"""Results at points: the survey's own sites, and new ones."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geobayes.core.arrays import Floats
from geobayes.errors import assume, notify
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.space import align, check_overlap, embed
from geobayes.geo.tables.columns import find_column, name_rows, numeric
from geobayes.messages import joined, tr
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.fine import in_areas, row_shares
from geobayes.prediction.in_window import in_window
from geobayes.prediction.question import Question
from geobayes.prediction.readings import NewObservation
from geobayes.prediction.statistics import as_columns, describe
from geobayes.prediction.surface import Surface
from geobayes.survey.moments import over_time, with_time_counted
from geobayes.survey.responses import Response
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.variables import gather, lookup, match_covariates, variables_of

_SITES_AT_ONCE = 500


def describe_sites(surface: Surface, survey: Survey) -> Floats:
    """Return (pairs, q, statistics) of the mean over each site's rows at each time, weighted by trials or exposure."""
    pair, q = survey.pairs.of_row, len(surface.names)
    weight = np.where(np.isfinite(survey.y), surface.reading.observed(survey.y, survey.size)[1] * survey.weights, 1e-12)
    weight = weight if survey.tiling is None else row_shares(survey)[:, None]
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


def point_moments(points: gpd.GeoDataFrame, question: Question) -> Sequence[Moment | None]:
    """Return the times at which to predict points. The one moment None leaves each at its own, if it has one."""
    if not question.stated and (timeline := question.survey.timeline) is not None:
        if lookup(points.columns, timeline.column):
            return [None]
        assume(
            tr(
                "The points have no column '{column}', so they are predicted at the latest time.",
                column=timeline.column,
            )
        )
    return question.moments


def new_rows(
    points: gpd.GeoDataFrame, question: Question, formulas: Sequence[Parsed], moment: Moment | None = None
) -> Rows:
    """Prepare points for prediction, at a `moment` or else at their own times.

    A covariate that is given, or averaged over, takes the place of a column of the same name.
    """
    survey, variables = question.survey, variables_of(formulas, groups=True)
    timeline, steps = survey.timeline, None if moment is None else np.full(len(points), moment.step)
    for name in filter(None, (lookup(variables, name) for name in question.covariates)):
        if column := lookup(points.columns, name):
            assume(
                tr(
                    "The covariate given for '{name}' is used in place of the points' column '{column}'.",
                    name=name,
                    column=column,
                )
            )
    table = points
    if timeline is not None and moment is None:
        times = points[find_column(points.columns, timeline.column, role="time column")]
        steps = timeline.steps(times)
        for step in np.nanquantile(steps, [0, 1]).tolist() if np.isfinite(steps).any() else ():
            timeline.judge(step, np.asarray(survey.time))
        table = _with_followers(with_time_counted(points, timeline), question, timeline.instants(times), steps)
    placed = align(points.geometry, survey.crs, what="points to predict at")
    located = ~(placed.isna() | placed.is_empty).to_numpy()
    check_overlap(survey.places.geometry, placed[located], what="points to predict at")
    coordinates = np.full((len(points), survey.coordinates.shape[1]), np.nan)
    embed(placed[located])  # raises for coordinates that are impossible
    x, y = placed[located].get_coordinates().to_numpy().T
    coordinates[located] = survey.metric.place(x, y, survey.crs)
    if (beyond := located & np.isnan(coordinates).any(axis=1)).any():
        notify(
            tr(
                "{count:,} points are {where}, so they cannot be placed: {rows}.",
                count=beyond.sum(),
                where=survey.metric.beyond,
                rows=name_rows(beyond),
            )
        )
    covariates, mix = question.at(moment, variables)
    own = [name for name in survey.frame if survey.knows_its_ground and not lookup([*covariates, *table.columns], name)]
    table = table.assign(**{name: survey.frame[name].iloc[[0] * len(table)].array for name in own})
    frame = over_time(
        covariates,
        timeline,
        steps,
        lambda given: gather(table, formulas, match_covariates(formulas, given, survey.fine.frame)),
    )
    rows = Rows(frame.drop(columns=own), coordinates, None, time=steps, mix=mix)
    if survey.tiling is not None:
        x, y = shapely.bounds(placed.to_numpy())[:, :2].T
        rows = in_areas(survey, rows, x, y, survey.crs)
        if (outside := located & (np.asarray(rows.area) < 0)).any():
            notify(
                tr(
                    "{count:,} points are outside the fit's polygons: {rows}.",
                    count=outside.sum(),
                    rows=name_rows(outside),
                )
            )
    if survey.window is not None:
        x, y = shapely.bounds(placed.to_numpy())[:, :2].T
        rows = in_window(survey, rows, x, y, survey.crs)
        if (outside := located & ~beyond & np.isnan(rows.coordinates[:, 0])).any():
            notify(
                tr(
                    "{count:,} points are where no event could have been seen: {rows}.",
                    count=outside.sum(),
                    rows=name_rows(outside),
                )
            )
    design = survey.design(formulas[0])
    design.build(rows.frame)  # raises now for a value that it cannot take
    check = RangeCheck(survey, design)
    check.add(rows.frame)
    check.notify(tr("points"))
    size = _sizes(points, question.responses) if isinstance(question.reading, NewObservation) else None
    return replace(rows, size=size)


def _with_followers(points: gpd.GeoDataFrame, question: Question, instants: Floats, steps: Floats) -> gpd.GeoDataFrame:
    """Give points at their own times the variables that follow the time, where they lack them."""
    followers, known = question.followers, np.isfinite(steps)
    if followers is None or not (names := [name for name in question.following if not lookup(points.columns, name)]):
        return points
    moments = {
        number: followers.timeline.start(step) for number, step in zip(instants[known], steps[known], strict=True)
    }
    assume(
        tr(
            "The points take {variables} from their times, as the survey's rows did.",
            variables=joined(" and ", map(repr, names)),
        )
    )
    values = {name: {own: followers.value(name, own, moment) for own, moment in moments.items()} for name in names}
    return points.assign(**{name: [values[name].get(number) for number in instants] for name in names})


def _sizes(points: gpd.GeoDataFrame, responses: Sequence[Response]) -> Floats:
    """Return the points' own trials or exposures (points, responses), NaN where they have none."""
    sizes = np.full((len(points), len(responses)), np.nan)
    for j, response in enumerate(responses):
        if (name := response.trials or response.exposure) and (column := lookup(points.columns, name)):
            sizes[:, j] = numeric(points[column])
        elif name:
            assume(
                tr("The points have no column '{name}', so a new observation has the survey's median of it.", name=name)
            )
    return sizes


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
            tr(
                "{count} of {total} points lack a location, a time or a covariate value, and have no prediction: "
                "{rows}.",
                count=empty.sum(),
                total=len(empty),
                rows=name_rows(empty),
            )
        )

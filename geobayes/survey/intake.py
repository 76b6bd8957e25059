"""From a user's points to a checked survey. Every model's input passes through here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.responses import check_varies
from geobayes.formula.separation import separates
from geobayes.formula.shares import with_every_level, without_shares
from geobayes.formula.syntax import Parsed, variables_in
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import check_spread, find_sites
from geobayes.geo.tables.columns import find_column, name_rows
from geobayes.geo.vectors.layers import attributes
from geobayes.geo.vectors.points import TILES
from geobayes.messages import Message, tr, verbatim
from geobayes.survey.displacement import Displaced
from geobayes.survey.doubts import doubt_codes, doubt_dates, doubt_scopes
from geobayes.survey.moments import over_time, timeline_for, with_time_counted
from geobayes.survey.responses import Response, read_responses
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Timeline
from geobayes.survey.units import UNITS, compare_units
from geobayes.survey.variables import gather, lookup, match_covariates
from geobayes.survey.weighting import Fieldwork, doubt_strata

_MOST_TIMES, _LEAST_GAP = 2000, 0.05


def take_in(
    points: gpd.GeoDataFrame,
    formulas: Sequence[Parsed],
    responses: Sequence[Response],
    covariates: Mapping[str, Covariate],
    time: str | None = None,
    step: str | float | None = None,
    **more: Any,
) -> Survey:
    """Check the points, drop the rows that cannot be used, saying why, and group the rest into sites.

    A raster supplies a variable only where the points have no such column; a constant never does. `more` is as in
    `gathered`.
    """
    if points.attrs.get(TILES):
        notify(
            tr(
                "These polygons are large beside the distances between them, and each is taken as one point. Use "
                "geobayes areas (AreaGLM in Python), whose maps add up to the polygons' own figures."
            ),
            fault=tr(
                "Each polygon was taken as one point, so the map and its totals may be far off. Use geobayes areas."
            ),
        )
    survey = gathered(points, formulas, responses, covariates, time, step, **more)
    check_survey(survey, formulas, responses)
    _check_separation(survey, formulas[-1], responses)
    return survey


def gathered(
    points: gpd.GeoDataFrame,
    formulas: Sequence[Parsed],
    responses: Sequence[Response],
    covariates: Mapping[str, Covariate],
    time: str | None,
    step: str | float | None,
    *,
    gaps: bool = False,
    fieldwork: Fieldwork | None = None,
    displacement: str | float | None = None,
    people: Covariate | None = None,
) -> Survey:
    """Do that, but for the last checks. With `gaps`, a row with no response is kept, to be predicted.

    Points that have a `displacement` are likelier to be from where any `people` live.
    """
    for notice in points.attrs.get("notices", ()):
        notify(verbatim(notice))  # plain text, if the frame has been through a file
    points = points.reset_index(drop=True)
    doubt_scopes(points.columns, covariates)
    check_spread(points.geometry)
    values = read_responses(points, responses)
    timeline, steps, instants = None, None, None
    if time is not None:
        column = points[find_column(attributes(points).columns, time, role="--time column")]
        timeline = timeline_for(column, step, formulas)
        steps, instants = timeline.steps(column), timeline.instants(column)
    matched = match_covariates(formulas, covariates)
    rasters = {name: own for name, own in matched.items() if not own.constant and not lookup(points.columns, name)}
    table, units = with_time_counted(points, timeline), dict[str, str]()

    displaced, fieldwork = (
        None if displacement is None else Displaced.of(points, displacement),
        fieldwork or Fieldwork(),
    )
    if displaced is not None and not rasters:
        notify(
            tr("--displacement acts on covariates that are read from rasters. There are none, so it changes nothing.")
        )

    def sampled(given: Mapping[str, Covariate]) -> pd.DataFrame:
        units.update(compare_units(own := {name: given[name] for name in rasters}, units))
        if displaced is None or not own:
            return gather(table, formulas, match_covariates(formulas, own), groups=True)
        return displaced.gather(table, formulas, match_covariates(formulas, own), given.get(""))

    frame = over_time(rasters | ({} if people is None else {"": people}), timeline, steps, sampled)
    own = without_shares(frame).drop(columns=list(rasters))
    weights, stratum, unweighted = fieldwork.read(table)
    used = [name for one in responses for name in (*variables_in(one.expression, table), one.trials, one.exposure)]
    fieldwork.doubt_unused(table, [*own, *filter(None, used)], responses)
    doubt_codes(points, own, formulas, responses)
    doubt_dates(own, formulas)

    faults = {
        tr("no location"): (points.geometry.isna() | points.geometry.is_empty).to_numpy(),
        tr("no response, or no trials or exposure"): np.isnan(values.y).all(axis=1) & (not gaps),
    }
    if steps is not None:
        faults[tr("no time")] = np.isnan(steps)
    if displaced is not None and rasters:
        faults[tr("no displacement")] = np.isnan(displaced.metres)
    for name in without_shares(frame):
        reason = (
            tr("no value of '{name}' on its raster", name=name)
            if name in rasters
            else tr("no value of '{name}'", name=name)
        )
        faults[reason] = frame[name].isna().to_numpy()
    keep, dropped = drop(faults | unweighted)
    site, first = find_sites(points.geometry[keep])
    notes = {
        "rows": {
            "read": len(points),
            "used": int(keep.sum()),
            "dropped": len(points) - int(keep.sum()),
            "reasons": dropped,
        },
        "sites": len(first),
    } | ({UNITS: units} if units else {})
    weights, steps, instants = (None if one is None else one[keep] for one in (weights, steps, instants))
    stratum = None if stratum is None else stratum[keep]
    if fieldwork.strata is not None and stratum is not None:
        doubt_strata(points[keep], fieldwork.strata, stratum, site)
    elif weights is not None:
        stratum = np.zeros(len(site), int)
    places = unvarying(points[keep], site, first)
    survey = Survey(with_every_level(frame[keep]), values[keep], site, places, notes, stratum=stratum)
    if timeline is not None and steps is not None:
        survey = replace(_timed(survey, timeline, steps), instant=instants)
    if weights is not None:
        survey = fieldwork.weighted(survey, weights, of_trials=responses[0].counts_cases)
    if survey.values.sides is not None:
        below, above = (int((np.sign(survey.values.sides) == side).sum()) for side in (-1, 1))
        assume(
            tr(
                "Values with a limit are taken as censored: {below:,} below theirs, and {above:,} above.",
                below=below,
                above=above,
            )
        )
    return survey


def _timed(survey: Survey, timeline: Timeline, steps: Floats) -> Survey:
    check_times(timeline, times := np.unique(steps))
    notes = survey.notes | {"times": [timeline.start(step).value for step in times.tolist()]}
    return replace(survey, notes=notes, timeline=timeline, time=steps)


def check_times(timeline: Timeline, times: Floats) -> None:
    """Refuse distinct steps that a model cannot follow."""
    name = timeline.column
    if len(times) < 2:
        raise GeoBayesError(
            f"All rows are at one time, {timeline.start(times[0]).name}. "
            "Give a shorter --time-step, or leave out --time."
        )
    if len(times) > _MOST_TIMES or np.median(np.diff(times)) < _LEAST_GAP:
        raise GeoBayesError(
            f"'{name}' has {len(times):,} distinct times, which are too many or too close to follow one by one. "
            "Bin them with a longer --time-step (time_step= in Python)."
        )
    if np.diff(times).max() > max(50 * np.median(np.diff(times)), 0.8 * np.ptp(times)):
        before, after = (timeline.start(times[np.diff(times).argmax() + k]).name for k in (0, 1))
        notify(
            tr(
                "'{name}' has no time between {before:date} and {after:date}. If one of those is a code or a slip, "
                "correct it or use --missing.",
                name=name,
                before=before,
                after=after,
            )
        )


def check_survey(survey: Survey, formulas: Sequence[Parsed], responses: Sequence[Response]) -> None:
    """Refuse a constant response, a single site, and covariates that are constant or collinear."""
    for j, response in enumerate(responses):
        check_varies(
            survey.y[:, j].astype(float), survey.size[:, j].astype(float), response.family, response.expression
        )
    if len(survey.places) < 2:
        raise GeoBayesError("All rows are at one location, and a map needs at least two. Check the coordinate columns.")
    for formula in formulas:
        survey.design(formula)


def drop(faults: Mapping[Message, Booleans]) -> tuple[Booleans, dict[Message, int]]:
    """Return the rows with no fault, and how many fell to each fault first."""
    keep = np.ones(len(next(iter(faults.values()))), dtype=bool)
    dropped = {}
    for reason, faulty in faults.items():
        if count := int((faulty & keep).sum()):
            notify(
                tr(
                    "Dropped {count:,} of {total:,} rows with {reason}: {rows}.",
                    count=count,
                    total=len(keep),
                    reason=reason,
                    rows=name_rows(faulty & keep),
                ),
                fault=tr(
                    "{share:.0%} of the rows were left out, as they have {reason}.",
                    share=count / len(keep),
                    reason=reason,
                )
                * (count > 0.1 * len(keep)),
            )
            dropped[reason] = count
            keep &= ~faulty
    if not keep.any():
        reasons = "; ".join(f"{count:,} have {reason}" for reason, count in dropped.items()) or "the input is empty"
        raise GeoBayesError(f"No row can be used: {reasons}. Check those columns, and the CRS of points and rasters.")
    return keep, dropped


def drop_rows(survey: Survey, faulty: Booleans, reason: Message) -> Survey:
    """Drop some more rows, saying why."""
    rows, count = survey.notes["rows"], int(faulty.sum())
    notify(
        tr(
            "Dropped {count:,} of {total:,} rows with {reason}: {rows}.",
            count=count,
            total=rows["read"],
            reason=reason,
            rows=name_rows(survey.frame.index[faulty]),
        )
    )
    rows = rows | {"used": rows["used"] - count, "dropped": rows["dropped"] + count}
    notes = survey.notes | {"rows": rows | {"reasons": rows["reasons"] | {reason: count}}}
    return replace(survey.with_rows(~faulty), notes=notes)


def unvarying(points: gpd.GeoDataFrame, site: Integers, first: Integers) -> gpd.GeoDataFrame:
    """Return a row per site, with the columns that say the same for all of a site's rows, such as its name."""
    columns = {}
    for name, values in attributes(points).items():
        plain = values.map(str, na_action="ignore") if values.dtype == object else values
        codes = pd.factorize(plain)[0]
        if (codes == codes[first][site]).all():
            columns["geometry_input" if name == "geometry" else str(name)] = plain.iloc[first].reset_index(drop=True)
    return gpd.GeoDataFrame(columns, geometry=points.geometry.iloc[first].to_numpy(), crs=points.crs)


def _check_separation(survey: Survey, formula: Parsed, responses: Sequence[Response]) -> None:
    design = survey.design(formula)
    for j, response in enumerate(responses):
        seen = np.isfinite(survey.y[:, j])
        if response.counts_cases and separates(design.matrix[seen], survey.y[seen, j], survey.size[seen, j]):
            notify(
                tr(
                    "The covariates separate the cases of '{response}' from the non-cases perfectly, so the size of "
                    "their effects comes from the prior and not from the data.",
                    response=response.expression,
                ),
                fault=tr(
                    "The covariates split the cases from the rest perfectly, so their effects have no known size."
                ),
            )

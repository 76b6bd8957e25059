"""From polygons and their rows to a checked survey of areas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Support
from geobayes.errors import GeoBayesError, assume, collecting, notify
from geobayes.formula.design import prepare
from geobayes.formula.inputs import category_uses
from geobayes.formula.levels import listed
from geobayes.formula.syntax import Parsed
from geobayes.geo.inputs import LayerLike
from geobayes.geo.rasters.changing import Changing, at_moment
from geobayes.geo.rasters.covariates import Covariate, Raster
from geobayes.geo.rasters.overlay import share_beyond
from geobayes.geo.space import map_crs
from geobayes.geo.tables.columns import find_column, name_rows
from geobayes.geo.vectors.contiguity import overlapping
from geobayes.geo.vectors.layers import attributes, name_column, with_geometry
from geobayes.geo.vectors.seams import check_leaps, mended, on_the_map, outlines, reprojected
from geobayes.messages import tr
from geobayes.survey import intake, patches
from geobayes.survey.categories import notify_codes_as_numbers
from geobayes.survey.joining import Keys, Table, joined
from geobayes.survey.moments import timeline_for
from geobayes.survey.neighbours import adjacency
from geobayes.survey.patches import PRECISE
from geobayes.survey.responses import Response
from geobayes.survey.strata import standardised
from geobayes.survey.survey import Survey
from geobayes.survey.table_faults import doubt_rows
from geobayes.survey.tiling import EXPOSURE, GROUND, PEOPLE, TRIALS, Tiling
from geobayes.survey.units import UNITS, compare_units
from geobayes.survey.variables import lookup, match_covariates

_AREA, _SIZE = "\x1farea", "area's own exposure"
_MOST_PREDICTOR_ROWS, _UNCOVERED = 20_000_000, 0.05


@dataclass(frozen=True)
class Districts:
    """A `layer` with each polygon once, the `rows` as points in those, and each row's `area` or -1."""

    layer: gpd.GeoDataFrame
    rows: gpd.GeoDataFrame
    area: Integers

    @classmethod
    def of(cls, shapes: gpd.GeoDataFrame, table: Table | None, key: Keys | None) -> "Districts":
        """Join any table to a layer. Without one, the layer's rows that have the same polygon are of one area."""
        shapes = shapes.reset_index(drop=True)
        polygons = mended(shapes.geometry.to_numpy())
        if not (usable := shapely.area(polygons) > 0).any():
            raise GeoBayesError("geobayes areas takes polygons, such as districts. For points, use geobayes map.")
        check_leaps(shapes.geometry[usable], what="areas")
        place = pd.factorize(pd.Series(shapely.to_wkb(polygons)).where(usable))[0]
        firsts = np.unique(place, return_index=True)[1][int(not usable.all()) :]
        layer = intake.unvarying(shapes[usable], place[usable], np.unique(place[usable], return_index=True)[1])
        layer.attrs = {name: own for name, own in shapes.attrs.items() if name == "crs"}
        rows, area = shapes, place
        if table is not None:
            rows, row = joined(shapes, table, key)
            area = np.where(row < 0, -1, place[row])
        inside = shapely.point_on_surface(
            reprojected(on_the_map(shapes.geometry.iloc[firsts]), shapes.crs, what="areas")
        )
        points = with_geometry(
            attributes(rows), gpd.array.from_shapely(np.array([*inside, None])[area], crs=shapes.crs)
        )
        points.attrs = rows.attrs
        return cls(layer, points, area)

    @property
    def names(self) -> list[str]:
        """What to call each area in a message."""
        column = name_column(self.layer)
        return [name_rows(k) for k in range(len(self.layer))] if column is None else list(map(str, self.layer[column]))


@dataclass(frozen=True)
class Laying:
    """How a survey of areas is to be made. With `by_neighbours`, those are found unless they are given."""

    formula: Parsed
    response: Response
    time: str | None
    step: str | float | None
    standardise: Sequence[str]
    by_neighbours: bool

    def survey(
        self,
        districts: Districts,
        covariates: Mapping[str, Covariate],
        population: Raster | None,
        neighbours: LayerLike | None,
        key: str | None,
    ) -> Survey:
        """Cut the polygons, read the rows and the rasters, and check them all."""
        layer, rows, names = districts.layer, districts.rows, districts.names
        matched = match_covariates([self.formula], covariates)
        rasters = {name: own for name, own in matched.items() if not own.constant and not lookup(rows.columns, name)}
        crs = map_crs(outlines(layer.geometry), layer.geometry)
        projected = reprojected(layer.geometry, crs, what="areas")
        if (within := overlapping(projected)).any():
            notify(
                tr(
                    "Some polygons lie on top of others: {areas}. Keep one level of areas, from one year's boundaries.",
                    areas=listed([names[k] for k in np.flatnonzero(within)]),
                ),
                fault=tr(
                    "Some polygons overlap, so what they share is counted twice, and the map shows just one of them."
                ),
            )
        graph = adjacency(projected, attributes(layer), neighbours, key, names) if self.by_neighbours else None
        fine = population is not None or not self.by_neighbours
        grid = patches.grid_for(layer.geometry, crs, self._first(rasters, rows), fine=fine)
        cut, people = patches.cut(layer.geometry, grid, population)
        if population is not None:
            _doubt_people(layer.geometry, population, people, names)
        whole = people if population is not None else np.bincount(cut.area, cut.ground, len(layer)) / 1e6
        response, unit = self._sized(PEOPLE if population is not None else GROUND, local=layer.crs is None)
        if response.exposure == _SIZE:
            _check_peopled(rows, self.response, whole[districts.area], [names[k] for k in districts.area])
        with collecting(silent=True):
            self.response.read(attributes(rows))  # so that an error lists the user's columns alone
        own = {_AREA: districts.area, _SIZE: whole[districts.area]} | dict.fromkeys(rasters, 0.0)
        others = {name: own for name, own in covariates.items() if not lookup(rasters, name) and lookup(matched, name)}
        survey = intake.gathered(
            rows.assign(**own), [self.formula], [response], others, self.time, self.step, gaps=True
        )
        if _AREA not in survey.places:
            raise GeoBayesError("Two polygons are nearly the same, but not quite. Keep one shape for each area.")
        weights = whole if unit in (PEOPLE, GROUND, None) else None
        survey = replace(
            survey, area=survey.places[_AREA].to_numpy(), places=survey.places.drop(columns=[_AREA, _SIZE])
        )
        survey = replace(survey, places=survey.places.drop(columns=list(rasters)))
        cut, units = _sampled(cut, rasters, survey, self.formula, names)
        information = _information(survey, response, len(layer)) * (not self.by_neighbours)
        tiling = Tiling(layer, cut.with_points(information, len(np.unique(survey.pairs.time))), graph, unit, weights)
        survey = _with_means(
            replace(survey, tiling=tiling, notes=survey.notes | ({UNITS: units} if units else {})), self.formula
        )
        table = attributes(rows).loc[survey.frame.index]
        if response.exposure == _SIZE and len(survey.pairs.site) < len(survey.site):
            raise GeoBayesError(
                "Some areas have several rows at one time, and each would get the whole area's people or ground. Give "
                "each row's own with --exposure; or, if the rows are years, give --time."
            )
        doubt_rows(survey, table, self.response, standardised=bool(self.standardise))
        if self.standardise:
            columns = [find_column(table.columns, name, role="--standardise column") for name in self.standardise]
            survey = replace(survey, values=standardised(survey.values, table[columns]))
        intake.check_survey(survey, [self.formula], [self.response])
        return survey

    def _first(self, rasters: Mapping[str, Covariate], rows: gpd.GeoDataFrame) -> list[Raster]:
        """Return the rasters, those that change as they are at the first time."""
        moment = None
        if self.time is not None and any(isinstance(own, Changing) for own in rasters.values()):
            column = rows[find_column(attributes(rows).columns, self.time, role="--time column")]
            timeline = timeline_for(column, self.step, [self.formula])
            moment = timeline.start(float(np.nanmin(timeline.steps(column))))
        found = [own for own in (at_moment(own, moment) for own in rasters.values()) if isinstance(own, Raster)]
        for own in found:
            own.sample(rows.geometry.x[:1], rows.geometry.y[:1], rows.crs)  # raises if the CRSs cannot meet
        return found

    def _sized(self, whole: str, *, local: bool) -> tuple[Response, str | None]:
        """Return the response with a size, and what its figures are weighted by. `whole` is what an area has anyway."""
        response = self.response
        if response.family.support is not Support.COUNTS:
            return response, whole if whole == PEOPLE else TRIALS if response.trials else None
        if response.exposure is not None:
            return response, EXPOSURE
        if whole == PEOPLE:
            assume(tr("The rate is per person of the population raster. For another denominator, give --exposure."))
        elif local:
            notify(
                tr(
                    "With no --exposure and no --population, the rate is per km², with coordinates in metres. For a "
                    "rate among people, give one of those (exposure= or population= in Python)."
                )
            )
        else:
            notify(
                tr(
                    "With no --exposure and no --population, the rate is per km². For a rate among people, give one of "
                    "those (exposure= or population= in Python)."
                )
            )
        return replace(response, exposure=_SIZE), whole


def _information(survey: Survey, response: Response, count: int) -> Floats:
    """Return the cases that each of `count` polygons would have at the overall rate. Other figures count as precise."""
    y, size = survey.y[:, 0], np.nan_to_num(survey.size[:, 0]) * np.isfinite(survey.y[:, 0])
    rate = np.nansum(y) / (size.sum() or 1)
    each = {Support.COUNTS: rate, Support.CASES: rate * (1 - rate)}.get(response.family.support, PRECISE)
    return np.bincount(np.asarray(survey.area)[survey.site], size * each, count).astype(float)


def _doubt_people(polygons: gpd.GeoSeries, population: Raster, people: Floats, names: list[str]) -> None:
    if not people.any():
        raise GeoBayesError(f"The population raster {population.describe()} has nobody in the areas. Check its CRS.")
    if (beyond := share_beyond(polygons, population) > _UNCOVERED).any():
        notify(
            tr(
                "{areas} lie partly beyond the edge of the population raster {raster}, where nobody is counted. Give a "
                "raster that covers them.",
                areas=listed([names[k] for k in np.flatnonzero(beyond)]),
                raster=population.describe(),
            ),
            fault=tr("The population raster does not cover every area, so it leaves people out."),
        )
    if (empty := people == 0).any():
        notify(
            tr(
                "The population raster has nobody in {areas}. Within those, all ground counts alike.",
                areas=listed([names[k] for k in np.flatnonzero(empty)]),
            )
        )


def _check_peopled(rows: gpd.GeoDataFrame, response: Response, people: Floats, names: list[str]) -> None:
    if (impossible := (people == 0) & (response.read(attributes(rows))[0] > 0)).any():
        raise GeoBayesError(
            f"{listed([names[k] for k in np.flatnonzero(impossible)])} have cases, but nobody in the population "
            "raster. Give a raster that covers them, or each area's own people with --exposure."
        )


def _sampled(
    cut: patches.Patches, rasters: Mapping[str, Covariate], survey: Survey, formula: Parsed, names: list[str]
) -> tuple[patches.Patches, dict[str, str]]:
    """Read the rasters at the patches, and share each area's people among those that have every value."""
    if not rasters:
        return cut, {}
    changing = survey.timeline is not None and any(isinstance(own, Changing) for own in rasters.values())
    steps, parts, units = np.unique(survey.pairs.time) if changing else np.zeros(1), [], dict[str, str]()
    others = survey.frame.drop(columns=list(rasters)).iloc[np.zeros(len(cut.area), int)].reset_index(drop=True)
    for step in steps.tolist():
        moment = survey.timeline.start(step) if changing and survey.timeline else None
        own = match_covariates([formula], {name: at_moment(own, moment) for name, own in rasters.items()})
        units |= compare_units(own, units)
        for name, covariate in own.items():
            notify_codes_as_numbers(name, covariate, [formula])
        table = others.assign(**{name: raster.sample(cut.x, cut.y, cut.grid.crs) for name, raster in own.items()})
        parts.append(prepare(formula, table)[list(rasters)])
    values = pd.concat(parts, ignore_index=True)
    shares = cut.shares * values.notna().all(axis=1).to_numpy().reshape(len(steps), -1).all(axis=0)
    known = np.bincount(cut.area, shares)
    if (short := (known > 0) & (known < 1 - _UNCOVERED)).any():
        notify(
            tr(
                "Parts of {areas} have no value of {covariates}. Their cases go to the rest.",
                areas=listed([names[k] for k in np.flatnonzero(short)]),
                covariates=listed([name for name in values if values[name].isna().any()]),
            ),
            fault=tr(
                "{share:.0%} of the areas' people or ground lack a covariate, so the map misplaces them.",
                share=1 - known.mean(),
            )
            * bool(known.mean() < 0.9),
        )
    return replace(cut, shares=shares / np.maximum(known, 1e-300)[cut.area], values=values, steps=steps), units


def _with_means(survey: Survey, formula: Parsed) -> Survey:
    """Drop the rows of areas with no cell that has values. Give the rest each raster's mean or commonest value."""
    assert survey.tiling is not None and survey.area is not None  # noqa: PT018
    cut = survey.tiling.patches
    if (lost := (np.bincount(cut.area, cut.shares) == 0)[survey.area[survey.site]]).all():
        raise GeoBayesError(
            "No area has a cell with every covariate. Check that the rasters cover them, and their CRS."
        )
    if lost.any():
        survey = intake.drop_rows(survey, lost, tr("no cell that has every covariate"))
    assert survey.area is not None
    if not cut.values.shape[1]:
        return survey
    kinds = len(survey.frame.assign(**{_AREA: survey.pairs.of_row}).drop_duplicates()) / len(survey.places)
    if (count := kinds * len(cut.distinct[0])) > _MOST_PREDICTOR_ROWS:
        raise GeoBayesError(
            f"Each cell would enter once for each of its area's rows, {count:,.0f} times in all, and can enter "
            f"{_MOST_PREDICTOR_ROWS:,}. Use coarser rasters, or --standardise in place of terms for age and sex."
        )
    fine, pools = survey.spread(survey.rows(slice(None)))
    means, factors = {}, category_uses(formula.parts + formula.offsets).keys() | set(formula.group_variables)
    for name in cut.values:
        values = fine.frame[name]
        if pd.api.types.is_float_dtype(values) and name not in factors:
            means[name] = (pools.matrix(pools.shares) @ values.to_numpy())[pools.of_row]
        else:
            sums = pd.Series(pools.shares).groupby([pools.owner, values.to_numpy()]).sum().sort_values()
            commonest = sums.index.to_frame(index=False).groupby(0).last()[1]
            means[name] = commonest.astype(values.dtype).iloc[pools.of_row].array
    return replace(survey, frame=survey.frame.assign(**means))

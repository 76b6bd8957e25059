"""The methods of a fit that predict: at points, over a map and over areas."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geobayes.analysis.aggregation import Aggregation, population_of
from geobayes.analysis.analysis import Analysis
from geobayes.analysis.answer import Answer
from geobayes.analysis.asking import Names, ask
from geobayes.analysis.method import DistancesLike
from geobayes.analysis.new_points import read_new_points
from geobayes.analysis.parameters import posterior_of
from geobayes.checks.criteria import held_out_scores
from geobayes.errors import GeoBayesError, assume, collecting
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, LayerLike, RasterLike
from geobayes.geo.rasters.grid import Grid
from geobayes.geo.vectors.layers import holds_polygons
from geobayes.messages import tr
from geobayes.outputs.rasters import maps_in_memory
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.parallel.pools import one_thread
from geobayes.prediction import area_figures, labelled, zones
from geobayes.prediction.maps import own_grid, plan_maps
from geobayes.prediction.statistics import Thresholds
from geobayes.progress import Listener, showing
from geobayes.survey.responses import read_responses
from geobayes.survey.timeline import Time, Times


class Predictions:
    """All of these use the same posterior draws: 1,000, or 400 of an approximation."""

    _analysis: Analysis

    def _answer(self, **options: Any) -> Answer:
        return Answer(self._analysis, ask(self._analysis.method, self._analysis.survey, **options))

    def predict(
        self,
        data: LayerLike,
        *,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        distances: DistancesLike | None = None,
        single_site: bool = False,
        times: Times | None = None,
        average_over: Names | None = None,
        share_below: float | None = None,
        share_above: float | None = None,
        new_observation: bool = False,
    ) -> gpd.GeoDataFrame:
        """Predict at points. The result keeps their columns, index and CRS.

        Parameters
        ----------
        data
            The points: a GeoDataFrame, or anything that `read_points` reads.
        covariates
            A raster or a constant for each variable of the formula that is not a column of the points.
        exceedance
            One or more thresholds, such as 0.3 or "30%". Each adds the probability that the quantity is above it.
            For events, "3x" is three times the overall intensity, and the default is "2x".
        crs, missing, encoding
            As in the model's `fit`. The default `crs` is the one that was given there.
        distances
            For a fit of radii to your own distances: the same for these points.
        single_site
            Predict for one site at each point, with its site noise and any group effect that is not known. By default
            those are averaged over, as on the map, which gives narrower intervals.
        times
            For a fit over time: one time, several, or "all" that were surveyed. The result then has a row for each
            point and time. By default a point is predicted at its own time if it has that column, else at the latest.
        average_over
            One or more variables, such as "age", to average over as the survey has them. They need no value.
        share_below, share_above
            A limit. The quantity is then the share of single observations beyond it, such as `share_below_-2`.
        new_observation
            Predict what one new measurement would give, which has the widest intervals. It is per trial or unit of
            exposure, with the points' own if they have that column.

        Examples
        --------
        >>> elsewhere = gb.datasets.load("meuse").tail(3)
        >>> len(fit.predict(elsewhere, exceedance=0.5)["prevalence_exceeds_0.5"])
        3

        """
        with stating(missing, encoding, crs), collecting():
            answer = self._answer(
                covariates=covariates,
                exceedance=exceedance,
                single_site=single_site,
                times=times,
                average_over=average_over,
                share_below=share_below,
                share_above=share_above,
                new_observation=new_observation,
            )
            return answer.at_points(read_new_points(data, self._analysis), distances)

    def score(
        self,
        data: LayerLike,
        *,
        covariates: Covariates | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        distances: DistancesLike | None = None,
    ) -> pd.Series:
        """Score the fit on points that it has not seen, by log predictive density. Higher is better.

        Parameters
        ----------
        data
            Points that have the fit's responses.
        covariates, crs, missing, encoding, distances
            As in `predict`.

        Returns
        -------
        Series
            `pointwise` sums over rows, and `pointwise:NAME` over one response. `joint` is the density of all rows at
            once; beyond a few dozen rows it is very noisy, so compare fits by the others.

        Examples
        --------
        >>> int(fit.score(gb.datasets.load("meuse").tail(10))["observations"])
        10

        """
        method, survey = self._analysis.method, self._analysis.survey
        if survey.knows_its_ground:
            raise GeoBayesError("score takes surveyed points, and this fit is of areas or events. Use validate.")
        with stating(missing, encoding, crs), one_thread():
            layer = read_new_points(data, self._analysis)
            rows = method.new_rows(ask(method, survey, covariates=covariates), layer, distances)
            values = read_responses(layer, method.responses)
            return pd.Series(held_out_scores(self._analysis.predictor, rows, values, method.response_names))

    def predict_raster(
        self,
        grid: Grid | None = None,
        *,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        times: Times | None = None,
        average_over: Names | None = None,
        share_below: float | None = None,
        share_above: float | None = None,
        population: RasterLike | None = None,
        population_per: str | None = None,
        change: Sequence[Time] | None = None,
        simulations: int | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> xr.Dataset:
        """Predict over a grid, in memory. For a GeoTIFF, or a map too large for memory, use `export`.

        Parameters
        ----------
        grid
            The map's cells. A fit of events has cells of its own.
        covariates
            A raster or a constant for every variable of the formula.
        times
            For a fit over time: one time, several, or "all" that were surveyed. The default is the latest. The result
            has an axis `time`.
        population, population_per
            As in `aggregate`. They add the variable `population`, with the people in each cell.
        change
            Two times. It adds the later map less the earlier, as `QUANTITY_change_mean` and so on.
        simulations
            A number of whole maps that could each be the truth, as `QUANTITY_simulations`.
        exceedance, average_over, share_below, share_above, crs, missing, encoding
            As in `predict`.
        jobs, scheduler, progress
            As in the model's `fit`.

        Examples
        --------
        >>> cells = fit.predict_raster(gb.Grid.covering(soil, 200), covariates={"dist": raster})
        >>> cells["prevalence_mean"].dims
        ('y', 'x')

        """
        with stating(missing, encoding, crs), showing(progress), collecting():
            answer = self._answer(
                covariates=covariates,
                exceedance=exceedance,
                times=times,
                average_over=average_over,
                share_below=share_below,
                share_above=share_above,
                population=population,
                population_per=population_per,
                change=change,
                simulations=simulations,
            )
            answer.check_path(plan_maps(answer.question, grid or own_grid(answer.question.survey)), weighted=False)
            return maps_in_memory(answer, Resources(jobs, scheduler))

    def zones(self, raster: xr.Dataset) -> gpd.GeoDataFrame:
        """Return the polygons that are likely above each threshold of a map, unclear, and likely below it.

        Parameters
        ----------
        raster
            A result of `predict_raster` that was given `exceedance`. Likely means a chance of 90% or more.

        Examples
        --------
        >>> cells = fit.predict_raster(gb.Grid.covering(soil, 200), covariates={"dist": raster}, exceedance=0.5)
        >>> list(fit.zones(cells))
        ['quantity', 'threshold', 'zone', 'area_km2', 'geometry']

        """
        return zones.with_multiples(zones.of_dataset(raster), raster.attrs.get("overall_intensity"))

    def predict_roads(
        self,
        *,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        times: Times | None = None,
        average_over: Names | None = None,
        share_below: float | None = None,
        share_above: float | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
    ) -> gpd.GeoDataFrame:
        """For a fit by road: predict at the middle of each short piece of road, and return the pieces as lines.

        Parameters
        ----------
        covariates, exceedance, times, average_over, share_below, share_above, crs, missing, encoding
            As in `predict_raster`.

        Examples
        --------
        >>> streets = gb.RoadNetwork.read(gb.datasets.path("snow", "snow_libpysal.gpkg"), layer="streets")
        >>> houses = gb.datasets.load("snow").iloc[::8]
        >>> by_road = gb.SpatialGLM("deaths ~ 1", family="poisson").fit(houses, roads=streets, **quick)
        >>> set(by_road.predict_roads().geom_type)
        {'LineString'}

        """
        of = {"average_over": average_over, "share_below": share_below, "share_above": share_above}
        with stating(missing, encoding, crs), collecting():
            return self._answer(covariates=covariates, exceedance=exceedance, times=times, **of).on_roads()

    def aggregate(
        self,
        areas: LayerLike | None = None,
        *,
        population: RasterLike | None = None,
        weights: RasterLike | None = None,
        population_per: str | None = None,
        total_per: str | None = None,
        average_over: Names | None = None,
        share_below: float | None = None,
        share_above: float | None = None,
        times: Times | None = None,
        change: Sequence[Time] | None = None,
        group_by: str | None = None,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        resolution: float | None = None,
        grid: Grid | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> gpd.GeoDataFrame:
        """Return each polygon's mean, with intervals from joint draws. The result keeps their columns, index and CRS.

        Parameters
        ----------
        areas
            Polygons, such as districts. With none, the one area is the whole `grid`; or, for a fit of areas, they
            are its own polygons; or, for events, it is the window.
        population, weights
            Two names for a raster of people, on any grid. It weighs the means, and adds `population` and totals such as
            `prevalence_total_mean`. By default, all ground counts alike.
        population_per
            "cell", "km2" or "hectare": what that raster counts people in. The default is the unit that it states, or
            else "cell".
        total_per
            "km2", "hectare" or "m2", if the quantity is a density per that unit. It adds totals over the ground.
        times
            As in `predict_raster`. The result has a row for each area and time.
        change
            Two times. The result is then each area's difference and ratio between them, and the probability of a fall.
        group_by
            A column of the areas, such as their province. The result is then for those groups of areas.
        covariates, exceedance, average_over, share_below, share_above, crs, missing, encoding
            As in `predict_raster`.
        resolution, grid
            The size in metres of the cells on which the surface is evaluated, or the cells themselves. The default is
            about 40,000 cells over all the areas.
        jobs, scheduler, progress
            As in the model's `fit`.

        Examples
        --------
        >>> plain = gb.datasets.path("meuse", "meuse_area.gpkg")
        >>> figures = fit.aggregate(plain, covariates={"dist": raster}, resolution=200)
        >>> bool(0 < figures.loc[0, "prevalence_mean"] < 1)
        True

        """
        if change is not None and (times is not None or (exceedance is not None and np.size(exceedance))):  # type: ignore[arg-type]
            raise GeoBayesError("change= gives a table of its own. Ask for times= and exceedance= in another call.")
        request = Aggregation(areas, total_per, resolution, grid, [] if group_by is None else [group_by])
        with stating(missing, encoding, crs), showing(progress), collecting():
            answer = self._answer(
                population=population_of(population, weights),
                population_per=population_per,
                average_over=average_over,
                share_below=share_below,
                share_above=share_above,
                times=times,
                change=change,
                covariates=covariates,
                exceedance=exceedance,
            )
            drawn = request.draw(answer, Resources(jobs, scheduler))
        drawn, ends = drawn if group_by is None else area_figures.grouped(drawn, group_by), answer.question.change
        return answer.signed(area_figures.figures(drawn) if ends is None else area_figures.change(drawn, *ends))

    def draws(
        self,
        data: LayerLike | None = None,
        *,
        covariates: Covariates | None = None,
        times: Times | None = None,
        single_site: bool = False,
        new_observation: bool = False,
        average_over: Names | None = None,
        share_below: float | None = None,
        share_above: float | None = None,
        population: RasterLike | None = None,
        weights: RasterLike | None = None,
        population_per: str | None = None,
        total_per: str | None = None,
        resolution: float | None = None,
        grid: Grid | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> xr.Dataset:
        """Return joint draws at points or over areas, for sums, ranks and comparisons of your own.

        Each draw is one whole map that could be the truth. Work a figure out in every draw, and the spread of the
        results is its uncertainty. The parameters' draws are in `posterior`.

        Parameters
        ----------
        data
            Points as in `predict`, or polygons as in `aggregate`. With none, a `grid` gives one mean over all its
            cells: for draws of each cell, use `predict_raster` with `simulations`.
        covariates, times, single_site, new_observation, average_over, share_below, share_above, crs, missing, encoding
            As in `predict`.
        population, weights, population_per, total_per, resolution, grid, jobs, scheduler, progress
            For polygons, as in `aggregate`.

        Returns
        -------
        xarray.Dataset
            A variable for each quantity and any total, along `draw`, `point` or `area`, and any `time`.

        Examples
        --------
        >>> both = fit.draws(gb.datasets.load("meuse").tail(2))["prevalence"]
        >>> both.dims, bool(0 <= (both[:, 0] > both[:, 1]).mean() <= 1)  # the chance that the first is the higher
        (('draw', 'point'), True)

        """
        if isinstance(data, str) and data in posterior_of(self._analysis.contents):
            raise GeoBayesError(f"draws takes points or polygons. For that parameter, use fit.posterior[{data!r}].")
        if data is None and grid is None and not self._analysis.survey.knows_its_ground:
            raise GeoBayesError(
                "Give draws some points or polygons, or a grid= for one mean over a whole map. For the parameters' "
                "draws, use fit.posterior."
            )
        with stating(missing, encoding, crs), showing(progress), collecting():
            over_areas = data is None or holds_polygons(data)
            if over_areas and (single_site or new_observation):
                raise GeoBayesError(
                    f"{'single_site' if single_site else 'new_observation'}= is for points, as an area holds many "
                    "sites. Leave it out."
                )
            if not over_areas and any(own is not None for own in (population, weights, total_per, resolution, grid)):
                raise GeoBayesError(
                    "population=, weights=, total_per=, resolution= and grid= are for polygons, and these are points."
                )
            answer = self._answer(
                covariates=covariates,
                times=times,
                single_site=single_site,
                new_observation=new_observation,
                average_over=average_over,
                share_below=share_below,
                share_above=share_above,
                population=population_of(population, weights),
                population_per=population_per,
            )
            if data is None or over_areas:
                drawn = Aggregation(data, total_per, resolution, grid).draw(answer, Resources(jobs, scheduler))
                if data is None and grid is not None and len(drawn.layer) == 1:
                    assume(
                        tr(
                            "These draws are of one mean over the whole map. For draws of each cell, use "
                            "predict_raster(grid, simulations=100)."
                        )
                    )
                return answer.signed(labelled.area_draws(drawn))
            return answer.draws_at(read_new_points(data, self._analysis))

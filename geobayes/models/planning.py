"""The method of a fit that says where to survey next."""

import geopandas as gpd

from geobayes.analysis.analysis import Analysis
from geobayes.analysis.answer import Answer
from geobayes.analysis.asking import Names, ask
from geobayes.analysis.new_points import read_new_points
from geobayes.analysis.planning import Planning
from geobayes.errors import collecting
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, LayerLike, RasterLike
from geobayes.geo.rasters.grid import Grid
from geobayes.progress import Listener, showing
from geobayes.survey.timeline import Times


class Plans:
    """A plan is worked out from the fit's own draws, with no new fit."""

    _analysis: Analysis

    def plan(
        self,
        sites: int,
        *,
        candidates: LayerLike | None = None,
        min_distance: float | None = None,
        trials: int | None = None,
        exceedance: float | str | None = None,
        grid: Grid | None = None,
        population: RasterLike | None = None,
        population_per: str | None = None,
        covariates: Covariates | None = None,
        times: Times | None = None,
        average_over: Names | None = None,
        share_below: float | str | None = None,
        share_above: float | str | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        progress: bool | Listener = True,
    ) -> gpd.GeoDataFrame:
        """Choose where to survey next. Such sites serve the map, and are no probability sample.

        Parameters
        ----------
        sites
            How many to choose.
        candidates
            The points to choose from, such as villages. The default is the map's cells.
        min_distance
            The least distance in metres between two of the chosen sites.
        trials
            The number examined or measured at each. The default is the survey's median.
        exceedance
            A threshold. The plan is then for telling which places are above it, and not for precision everywhere.
        grid
            The map that is to be improved. The default is a box around the survey.
        population, population_per
            As in `aggregate`. Places then count by their people, and only peopled cells are chosen.
        covariates, times, average_over, share_below, share_above, crs, missing, encoding, progress
            As in `predict_raster`, for one time.

        Returns
        -------
        GeoDataFrame
            The sites in their `order`, with any columns of the candidates. `gain` is the share of the map's variance
            that the sites so far are expected to remove; or, for a threshold, of those who are on its wrong side.

        Examples
        --------
        >>> plan = fit.plan(3, grid=gb.Grid.covering(soil, 200), covariates={"dist": raster})
        >>> list(plan["order"]), plan["gain"].is_monotonic_increasing
        ([1, 2, 3], True)

        """
        analysis = self._analysis
        with stating(missing, encoding, crs), showing(progress), collecting():
            question = ask(
                analysis.method,
                analysis.survey,
                covariates=covariates,
                exceedance=exceedance,
                times=times,
                average_over=average_over,
                share_below=share_below,
                share_above=share_above,
                population=population,
                population_per=population_per,
            )
            layer = None if candidates is None else read_new_points(candidates, analysis)
            return Planning(sites, grid, layer, min_distance, trials).choose(Answer(analysis, question)).sites

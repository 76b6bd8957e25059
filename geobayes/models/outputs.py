"""Which files a fit writes into its folder, and in which order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import shapely

from geobayes.checks.validation import HeldOut
from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import Covariates, CrsLike, LayerLike
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.space import align, check_overlap
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.seams import outlines
from geobayes.models.analysis import Analysis
from geobayes.models.method import Method
from geobayes.models.reuse import remembered
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction import overview
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.roads import RoadPlan
from geobayes.progress import timed
from geobayes.report.findings import Maps, Presentation
from geobayes.report.folder import REPORT, Folder, map_files, maps_in
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Survey


def fit_files(method: Method, moments: Sequence[Moment | None], *, report: bool) -> list[str]:
    """Name the files that a fit writes, with a map for each of the `moments`."""
    tables, maps = [f"{name}.csv" for name in method.tables], map_files(method.quantities, moments)
    return ["fit.nc", *tables, "results.gpkg", *[REPORT] * report, "run.json", *maps]


def write_fit(
    folder: Folder,
    analysis: Analysis,
    plans: Sequence[MapPlan],
    roads: RoadPlan | None,
    presentation: Presentation,
    resources: Resources,
) -> gpd.GeoDataFrame | None:
    """Write a fit's tables, layers and maps, and return any layer of roads.

    The fit itself goes first: all else can be made again from it.
    """
    method = analysis.method
    with timed(folder.seconds, "writing"):
        folder.write_contents(analysis.contents)
        for name in method.tables:
            folder.write_table(f"{name}.csv", analysis.contents.tables[name])
        layers = {"sites": analysis.sites, **method.layers(analysis.survey, analysis.sites)}
        layers |= {} if presentation.boundaries is None else {"boundaries": presentation.boundaries}
        with one_thread():
            folder.scales = overview.scales(analysis.predictor, analysis.sites, plans)
            layers |= {} if roads is None else {"road_pieces": roads.predict(analysis.predictor)}
    surveyed = moments_of(analysis.survey, "all" if analysis.survey.timeline else None)
    write_layers(folder, analysis, layers, [*surveyed, *(roads.moments if roads else ())])
    if plans:
        folder.write_map(analysis.predictor, plans, resources)
    return layers.get("road_pieces")


def write_layers(
    folder: Folder, analysis: Analysis, layers: Mapping[str, gpd.GeoDataFrame], moments: Sequence[Moment | None] = ()
) -> None:
    """Add styled layers to the folder. `moments` are the times in their column `time`."""
    periods = {moment.value: moment.period for moment in moments if moment and moment.period}
    folder.add_layers(layers, _shown_columns(analysis), periods)


def _shown_columns(analysis: Analysis) -> list[str]:
    """Name the columns by which layers are coloured, in order of preference."""
    quantities = [f"{name}_mean" for name in analysis.method.quantities]
    changes = [f"{name}_difference_mean" for name in analysis.method.quantities]
    return [
        "log_score",
        *changes,
        *(["effect_mean"] if analysis.sites[quantities[0]].std() < 1e-9 else []),
        *quantities,
    ]


def present(
    method: Method,
    survey: Survey,
    title: str | None,
    label: str | Sequence[str] | None,
    boundaries: LayerLike | None,
    crs: CrsLike | None,
    layer: str | None = None,
) -> Presentation:
    """Check what is asked of a report's looks. This needs no draws, so it can come before sampling."""
    labels = [label] if isinstance(label, str) else list(label or ())
    if labels and len(labels) != len(method.quantities):
        raise GeoBayesError(
            f"Give one --label for each quantity, in this order: {', '.join(method.quantities)} (label= in Python)."
        )
    if boundaries is None:
        return Presentation(title, labels)
    shapes = read_layer(boundaries, layer=layer, crs=survey.crs_for_others(crs), what="boundaries")
    shapes = shapes[shapely.get_dimensions(shapes.geometry.to_numpy()) > 0]
    if not len(shapes):
        raise GeoBayesError("The boundaries must be polygons or lines, such as districts or a coast.")
    check_overlap(
        survey.places.geometry, align(outlines(shapes.geometry), survey.crs, what="boundaries"), what="boundaries"
    )
    return Presentation(title, labels, shapes)


def write_report(
    folder: Folder,
    analysis: Analysis,
    presentation: Presentation,
    notices: Sequence[str],
    plans: Sequence[MapPlan] = (),
    *,
    validation: HeldOut | None = None,
    maps: Maps | None = None,
    roads: gpd.GeoDataFrame | None = None,
) -> None:
    """Write a fit's report. It shows `maps`, or else those of the `plans`, which this run has written."""
    with timed(folder.seconds, "reporting"), one_thread():
        from geobayes.report.page import fit_report

        evidence = analysis.evidence(plans, maps or written_maps(folder, analysis, plans), roads)
        sheet = fit_report(
            analysis.findings, evidence, replace(presentation, scales=folder.scales), notices, validation
        )
        folder.write_report(REPORT, sheet.html, sheet.pictures)


def written_maps(folder: Folder, analysis: Analysis, plans: Sequence[MapPlan]) -> Maps:
    """Return the maps that this run has written."""
    files = [path.name for path in folder.written]
    return maps_in(folder.path, files, analysis.method.quantities, [plan.moment for plan in plans])


def memory_of(
    folder: Folder, covariates: Covariates | None, crs: CrsLike | None, presentation: Presentation
) -> dict[str, Any]:
    """Return what a fit's record keeps for later verbs."""
    maps = [path for path in folder.written if path.suffix == ".tif"]
    return remembered(maps, covariates, crs, replace(presentation, scales=folder.scales))

"""Which files a fit writes into its folder, and in which order."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import geopandas as gpd

from geobayes.checks.validation import HeldOut
from geobayes.geo.rasters.changing import Moment
from geobayes.models.analysis import Analysis
from geobayes.models.method import Method
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction.maps import MapPlan
from geobayes.progress import timed
from geobayes.report.folder import Folder, map_files
from geobayes.survey.moments import moments_of

REPORT = "report.html"


def fit_files(method: Method, moments: Sequence[Moment | None], *, report: bool) -> list[str]:
    """Name the files that a fit writes, with a map for each of the `moments`."""
    tables, maps = [f"{name}.csv" for name in method.tables], map_files(method.quantities, moments)
    return ["fit.nc", *tables, "results.gpkg", *[REPORT] * report, "run.json", *maps]


def write_fit(folder: Folder, analysis: Analysis, plans: Sequence[MapPlan], resources: Resources) -> None:
    """Write a fit's tables, layers and maps. The fit itself goes first: all else can be made again from it."""
    method = analysis.method
    with timed(folder.seconds, "writing"):
        folder.write_contents(analysis.contents)
        for name in method.tables:
            folder.write_table(f"{name}.csv", analysis.contents.tables[name])
        layers = {"sites": analysis.sites, **method.layers(analysis.survey, analysis.sites)}
    write_layers(folder, analysis, layers, moments_of(analysis.survey, "all" if analysis.survey.timeline else None))
    if plans:
        folder.write_map(analysis.predictor, plans, resources)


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


def write_report(
    folder: Folder,
    analysis: Analysis,
    notices: Sequence[str],
    *,
    wanted: bool,
    validation: HeldOut | None = None,
    maps: Sequence[Path] = (),
) -> None:
    """Write `report.html` if it is `wanted`. It shows `maps`, or else the maps that this run has written."""
    if not wanted:
        return
    with timed(folder.seconds, "reporting"), one_thread():
        from geobayes.report.page import report_page

        maps = maps or [path for path in folder.written if path.suffix == ".tif"]
        maps = maps[-len(analysis.method.quantities) :]
        folder.write_text(REPORT, report_page(analysis.findings, analysis.evidence(), notices, maps, validation))

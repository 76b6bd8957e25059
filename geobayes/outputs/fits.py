"""Which files a fit writes into its folder, and in which order."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from geobayes.analysis.aggregation import own_areas
from geobayes.analysis.answer import Answer
from geobayes.analysis.method import Method
from geobayes.checks.validation import HeldOut
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.vectors.layers import attributes
from geobayes.messages import in_language
from geobayes.messages.addressing import in_terminal
from geobayes.outputs.folder import REPORT, Folder, maps_in
from geobayes.outputs.presenting import dress
from geobayes.outputs.rasters import write_maps
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction import area_figures, overview
from geobayes.prediction.classes import Classes
from geobayes.prediction.joint_maps import change_names
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.question import Question
from geobayes.prediction.roads import RoadPlan
from geobayes.prediction.slopes import Slopes
from geobayes.progress import timed
from geobayes.report.findings import Evidence, Mapped, Maps
from geobayes.report.presentation import Presentation
from geobayes.survey.moments import moments_of

if TYPE_CHECKING:
    from geobayes.report.sheet import Sheet

FAMILIES = "families"


def fit_files(method: Method, *, report: bool, chosen: bool = False) -> list[str]:
    """Name the files that a fit writes, but for its rasters. One whose family was `chosen` has a table of that."""
    tables = [f"{name}.csv" for name in [*method.tables, *[FAMILIES] * chosen]]
    return ["fit.nc", *tables, "results.gpkg", *[REPORT] * report, "run.json"]


def area_files(question: Question) -> list[str]:
    """Name the tables of a fit's own polygons, if it has any."""
    return ["areas.csv", *["change.csv"] * bool(question.change)] * (question.survey.tiling is not None)


def needs_a_map(question: Question, *, on_roads: bool) -> None:
    """Refuse the parts of a question that only a map can answer, in a run that makes none."""
    asked: dict[str, Any] = {
        "change": question.change,
        "simulations": question.simulations,
        "population": question.population,
    }
    asked |= {} if on_roads else {"average-over": question.average_over}
    for name, given in (asked if question.survey.tiling is None else {"simulations": question.simulations}).items():
        if given:
            raise GeoBayesError(
                f"--{name} is for a map. Ask for one with --resolution METRES or --like RASTER (grid= in Python)."
            )


def write_record(folder: Folder, answer: Answer, notices: Sequence[str], **more: Any) -> None:
    """End a run with `run.json`."""
    folder.seconds |= answer.seconds
    folder.write_record(answer.analysis.contents.record, notices, **answer.record, **more)


def write_fit(
    folder: Folder,
    answer: Answer,
    plans: Sequence[MapPlan],
    roads: RoadPlan | None,
    presentation: Presentation,
    resources: Resources,
) -> gpd.GeoDataFrame | None:
    """Write a fit's tables, layers and maps, and return any layer of roads.

    The fit itself goes first: all else can be made again from it.
    """
    analysis, method = answer.analysis, answer.analysis.method
    with timed(folder.seconds, "writing"):
        folder.write_contents(analysis.contents)
        for name in [*method.tables, *{FAMILIES} & analysis.contents.tables.keys()]:
            folder.write_table(f"{name}.csv", analysis.contents.tables[name])
    answer.check_path(plans)
    with timed(folder.seconds, "writing"):
        layers = _own_layers(folder, answer, resources) or {"sites": answer.sites}
        layers |= method.layers(analysis.survey, analysis.sites)
        layers |= {} if presentation.boundaries is None else {"boundaries": presentation.boundaries}
        layers |= {} if roads is None else {"road_pieces": answer.on_roads(roads)}
        dress(folder, presentation, answer.question.quantities, answer.scales())
    surveyed = moments_of(analysis.survey, "all" if analysis.survey.timeline else None)
    write_layers(folder, answer, layers, [*surveyed, *answer.question.moments])
    if plans:
        write_rasters(folder, answer, resources)
    return layers.get("road_pieces")


def _own_layers(folder: Folder, answer: Answer, resources: Resources) -> dict[str, gpd.GeoDataFrame]:
    """Write the tables of a fit of areas, and return them as layers."""
    if answer.question.survey.tiling is None:
        return {}
    question, drawn = answer.question, own_areas(answer, resources)
    layers = {"areas": area_figures.figures(drawn, question.moments if question.stated else ())}
    layers |= {} if question.change is None else {"change": area_figures.change(drawn, *question.change)}
    for name, layer in layers.items():
        folder.write_table(f"{name}.csv", attributes(layer))
    return layers


def write_rasters(folder: Folder, answer: Answer, resources: Resources) -> None:
    """Write an answer's rasters, and the zones of any thresholds."""
    if zones := write_maps(folder, answer, resources):
        write_layers(folder, answer, zones, answer.question.moments)


def write_layers(
    folder: Folder, answer: Answer, layers: Mapping[str, gpd.GeoDataFrame], moments: Sequence[Moment | None] = ()
) -> None:
    """Add styled layers to the folder. `moments` are the times in their column `time`."""
    periods = {moment.value: moment.period for moment in moments if moment and moment.period}
    every = Classes.every(answer.analysis.method.reading)
    folder.add_layers(layers, _shown_columns(answer), periods, {every.column: every.response.classes} if every else {})


def _shown_columns(answer: Answer) -> list[str]:
    """Name the columns by which layers are coloured, in order of preference."""
    quantities = [f"{name}_{centre}" for name, centre in answer.centres.items()]
    changes = [f"{name}_difference_{centre}" for name, centre in answer.centres.items()]
    flat = not answer.question.responses and answer.sites[quantities[0]].std() < 1e-9
    return ["log_score", "residual", *changes, *["effect_mean"] * int(flat), *quantities]


def write_report(
    folder: Folder,
    answer: Answer,
    presentation: Presentation,
    notices: Sequence[str],
    *,
    validation: HeldOut | None = None,
    maps: Maps | None = None,
    roads: gpd.GeoDataFrame | None = None,
) -> None:
    """Write a fit's report. It shows `maps`, or else those that this run has written."""
    with timed(folder.seconds, "reporting"), one_thread():
        from geobayes.report.area_table import AreaResults
        from geobayes.report.district_page import district_report
        from geobayes.report.event_page import event_report
        from geobayes.report.page import fit_report

        analysis, mapped = answer.analysis, written_maps(folder, answer, of_map=not answer.analysis.method.of_areas)
        places = [analysis.left_out.places(j) for j in range(len(analysis.method.responses))]
        mapped = mapped if maps is None else replace(mapped, maps=maps)
        evidence = Evidence(answer.sites, analysis.variogram(), analysis.fitted(), places, mapped, roads)
        rest = replace(presentation, scales=folder.scales), notices, validation
        if analysis.survey.window is not None:
            as_fitted = overview.overall(answer.surface, answer.question, ()) if answer.plans else mapped.overall
            page = partial(event_report, answer.findings, evidence, as_fitted, *rest)
        elif analysis.survey.tiling is None:
            page = partial(fit_report, answer.findings, evidence, *rest)
        else:
            results = AreaResults(own_areas(answer, Resources(1)), {}, answer.question.change, analysis.survey)
            page = partial(district_report, answer.findings, evidence, results, *rest)
        write_page(folder, REPORT, page)


def write_page(folder: Folder, name: str, page: Callable[[], "Sheet"]) -> None:
    """Make a report in the folder's language, and write it."""
    with in_language(folder.look.language), in_terminal():  # it is the same page, whoever asks for it
        sheet = page()
        html = sheet.html
    folder.write_report(name, html, sheet.pictures)


def written_maps(folder: Folder, answer: Answer, *, of_map: bool = True) -> Mapped:
    """Return the maps that this run has written, with the overall figure of those or else of the survey."""
    question, files = answer.question, [path.name for path in folder.written]
    maps = maps_in(folder.path, files, question.quantities, [plan.moment for plan in answer.shown])
    changes = zip(question.quantities, change_names(question.quantities), strict=True)
    overall = overview.overall(answer.surface, question, answer.shown if of_map else ())
    further = [*changes, *((name, f"{name}.tif") for name in Slopes(answer.surface).names)]
    return Mapped(maps, answer.shown, overall, {name: folder.path / file for name, file in further if file in files})

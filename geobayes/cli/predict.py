"""`geobayes predict`."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from geobayes.cli.options import (
    Compute,
    MapOptions,
    Output,
    ReadingOptions,
    Reporting,
    SavedFit,
    Simulations,
    Source,
    Voice,
    option,
)
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError


def predict(
    saved: SavedFit,
    source: Source,
    mapping: MapOptions,
    output: Output,
    reporting: Reporting,
    reading: ReadingOptions,
    voice: Voice,
    compute: Compute,
    at: Annotated[Path | None, option("Input", "POINTS", "Predict at these points.")] = None,
    distances: Annotated[
        Path | None, option("Input", "FILE", "For radii fitted to --distances: the same for POINTS.")
    ] = None,
    single_site: Annotated[
        bool, option("Input", None, "Predict for one site at each point, with its site noise.", "--single-site")
    ] = False,
    new_observation: Annotated[
        bool,
        option("Question", None, "Predict what one new measurement at each point would give.", "--new-observation"),
    ] = False,
    simulations: Simulations = None,
) -> None:
    """Predict from a saved fit, at new points, over a map or along its roads."""
    with speaking(voice, reading, source.crs) as speaker:
        from geobayes.analysis.answer import Answer
        from geobayes.analysis.asking import ask
        from geobayes.cli import asking, fitting, grids
        from geobayes.geo.metrics.along import AlongRoads
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.outputs import fits as outputs
        from geobayes.outputs import predictions as later_outputs
        from geobayes.outputs.folder import Folder, report_name
        from geobayes.outputs.presenting import dress
        from geobayes.outputs.rasters import raster_files
        from geobayes.outputs.reuse import Memory
        from geobayes.parallel.executor import Resources
        from geobayes.prediction.maps import own_grid

        if at is None and (single_site or new_observation):
            flag = "--single-site" if single_site else "--new-observation"
            raise GeoBayesError(f"{flag} is for points, as a map's cell holds many sites. Give --at POINTS.")
        speaker.hold(output.out)
        fit = load(saved)
        analysis, memory = analysis_of(fit), Memory.beside(saved, fit.record)
        mapping = mapping if at else grids.as_in_fit(mapping, memory)
        has_cells = at is None and own_grid(analysis.survey) is not None
        mapped = grids.wants_map(mapping, has_cells=has_cells) or has_cells
        on_roads = at is None and isinstance(analysis.survey.metric, AlongRoads)
        if not (mapped or at or on_roads):
            raise GeoBayesError("Say where to predict: --at POINTS, --resolution METRES or --like RASTER.")
        if mapped and new_observation:
            raise GeoBayesError("--new-observation is for points alone. Make the map in another run.")

        def answer_for(columns: Collection[str], **more: Any) -> Answer:
            given = asking.as_in_fit(analysis, memory, mapping, columns, shares=not new_observation, people=mapped)
            return Answer(analysis, ask(analysis.method, analysis.survey, **given, simulations=simulations, **more))

        points = None if at is None else fitting.read_source(at, source, analysis.survey)
        single = {"single_site": single_site, "new_observation": new_observation}
        of_points = None if points is None else answer_for(points.columns, **single)
        answer = answer_for(()) if mapped or of_points is None else of_points
        if not mapped:
            outputs.needs_a_map(answer.question, on_roads=True)
        report = report_name(output.out, "predictions")
        files = ["run.json", *[report] * reporting.wanted, *["predictions.csv"] * bool(at)]
        files += ["results.gpkg"] * bool(at or on_roads) + raster_files(answer.question) * mapped
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        looks = fitting.looks_after(folder, answer, memory, reporting, mapping)
        answer.check_path(fitting.plans_for(answer.question, mapping) if mapped else [])
        predictions = answer.on_roads() if on_roads else None
        if points is not None and of_points is not None:
            predictions = of_points.at_points(points, distances)
        dress(folder, looks, answer.question.quantities, later_outputs.scales_for(answer, looks.scales))
        moments = answer.question.moments
        if predictions is not None and at is not None:
            outputs.write_layers(folder, answer, {"predictions": predictions}, moments if mapping.at_time else ())
            later_outputs.write_points(folder, predictions)
        elif predictions is not None:
            outputs.write_layers(folder, answer, {"road_pieces": predictions}, moments)
        if mapped:
            outputs.write_rasters(folder, answer, Resources(**fitting.plain(compute)))
        if reporting.wanted:
            shown = None if mapped and on_roads else predictions
            later_outputs.report_predictions(folder, report, answer, shown, looks, speaker.notices)
        outputs.write_record(folder, answer, speaker.notices, fit=str(saved), map=fitting.plain(mapping))
        speaker.text(str(answer))
        speaker.done(folder.written)

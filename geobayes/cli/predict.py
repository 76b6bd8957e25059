"""`geobayes predict`."""

from pathlib import Path
from typing import Annotated

from geobayes.cli.options import Compute, MapOptions, Output, Reading, Reporting, SavedFit, Source, Voice, option
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError


def predict(
    saved: SavedFit,
    source: Source,
    mapping: MapOptions,
    output: Output,
    reporting: Reporting,
    reading: Reading,
    voice: Voice,
    compute: Compute,
    at: Annotated[Path | None, option("Input", "POINTS", "Predict at these points.")] = None,
    distances: Annotated[
        Path | None, option("Input", "FILE", "For radii fitted to --distances: the same for POINTS.")
    ] = None,
    single_site: Annotated[
        bool, option("Input", None, "Predict for one site at each point, with its site noise.", "--single-site")
    ] = False,
) -> None:
    """Predict from a saved fit, at new points, over a map or along its roads."""
    with speaking(voice, reading) as speaker:
        from geobayes.cli import fitting, grids
        from geobayes.geo.metrics.along import AlongRoads
        from geobayes.models import later_outputs, outputs
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.models.reuse import Memory
        from geobayes.parallel.executor import Resources
        from geobayes.report.folder import Folder, map_files, report_name
        from geobayes.survey.moments import moments_of

        if at is None and single_site:
            raise GeoBayesError("--single-site is for points, as a map's cell holds many sites. Give --at POINTS.")
        speaker.hold(output.out)
        fit = load(saved)
        analysis, memory = analysis_of(fit), Memory.beside(saved, fit.record)
        mapping = mapping if at else grids.as_in_fit(mapping, memory.map)
        mapped = grids.wants_map(mapping)
        on_roads = at is None and isinstance(analysis.survey.metric, AlongRoads)
        if not (mapped or at or on_roads):
            raise GeoBayesError("Say where to predict: --at POINTS, --resolution METRES or --like RASTER.")
        moments, report = moments_of(analysis.survey, mapping.at_time), report_name(output.out, "predictions")
        files = ["run.json", *[report] * reporting.wanted, *["results.gpkg", "predictions.csv"] * bool(at)]
        files += ["results.gpkg"] * on_roads + map_files(analysis.method.quantities, moments) * mapped
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        crs, plans, predictions = analysis.survey.crs_for_others(source.crs), [], None
        looks = fitting.looks_after(analysis, memory, reporting, mapping, crs)
        if mapped:
            covariates = fitting.covariates_after(analysis, memory, mapping)
            plans = fitting.plans_for(analysis.method, analysis.survey, mapping, covariates, crs)
        folder.scales = later_outputs.scales_for(analysis, plans, looks.scales)
        if at is not None:
            points = fitting.read_source(at, source, crs)
            predictions = fit.predict(
                points,
                covariates=fitting.covariates_after(analysis, memory, mapping, points.columns),
                exceedance=mapping.exceedance,
                crs=crs,
                distances=distances,
                single_site=single_site,
                times=mapping.at_time,
            )
            outputs.write_layers(folder, analysis, {"predictions": predictions}, moments if mapping.at_time else ())
            later_outputs.write_points(folder, predictions)
        elif on_roads:
            covariates = fitting.covariates_after(analysis, memory, mapping)
            roads = fit.predict_roads(
                covariates=covariates, exceedance=mapping.exceedance, times=mapping.at_time, crs=crs
            )
            outputs.write_layers(folder, analysis, {"road_pieces": roads}, moments)
            predictions = None if plans else roads
        if plans:
            folder.write_map(analysis.predictor, plans, Resources(**fitting.plain(compute)))
        if reporting.wanted:
            later_outputs.report_predictions(folder, report, analysis, plans, predictions, looks, speaker.notices)
        folder.write_record(fit.record, speaker.notices, fit=str(saved), map=fitting.plain(mapping))
        speaker.done(folder.written)

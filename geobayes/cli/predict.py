"""`geobayes predict`."""

from pathlib import Path
from typing import Annotated

from geobayes.cli.options import Compute, MapOptions, Output, Reading, SavedFit, Source, Voice, option, pairs
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError


def predict(
    saved: SavedFit,
    source: Source,
    mapping: MapOptions,
    output: Output,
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
    """Predict from a saved fit, at new points or over a map."""
    with speaking(voice, reading) as speaker:
        from geobayes.cli import fitting, grids
        from geobayes.models import outputs
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.parallel.executor import Resources
        from geobayes.report.folder import Folder, map_files
        from geobayes.survey.moments import moments_of

        mapped = grids.wants_map(mapping)
        if at is None and not mapped:
            raise GeoBayesError("Say where to predict: --at POINTS, --resolution METRES or --like RASTER.")
        if at is None and single_site:
            raise GeoBayesError("--single-site is for points, as a map's cell holds many sites. Give --at POINTS.")
        fit = load(saved)
        analysis = analysis_of(fit)
        moments = moments_of(analysis.survey, mapping.at_time)
        files = ["run.json", *["results.gpkg"] * bool(at), *map_files(analysis.method.quantities, moments) * mapped]
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        crs = analysis.survey.crs_for_others(source.crs)
        plans = fitting.plans_for(analysis.method, analysis.survey, mapping, crs) if mapped else []
        if at is not None:
            points, covariates = fitting.read_source(at, source, crs), pairs(mapping.covariate, "--covariate")
            predictions = fit.predict(
                points,
                covariates=covariates,
                exceedance=mapping.exceedance,
                crs=crs,
                distances=distances,
                single_site=single_site,
                times=mapping.at_time,
            )
            outputs.write_layers(folder, analysis, {"predictions": predictions}, moments if mapping.at_time else ())
        if plans:
            folder.write_map(analysis.predictor, plans, Resources(**fitting.plain(compute)))
        folder.write_record(fit.record, speaker.notices, fit=str(saved), map=fitting.plain(mapping))
        speaker.done(folder.written)

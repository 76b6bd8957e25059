"""`geobayes aggregate`."""

from pathlib import Path
from typing import Annotated

from geobayes.cli.options import Compute, Crs, MapOptions, Output, Reading, SavedFit, Voice, option, pairs
from geobayes.cli.session import speaking


def aggregate(
    saved: SavedFit,
    areas: Annotated[Path, option("Input", "FILE", "The polygons, such as districts.")],
    mapping: MapOptions,
    output: Output,
    reading: Reading,
    voice: Voice,
    compute: Compute,
    areas_layer: Annotated[str | None, option("Input", "NAME", "Their layer, if the file has several.")] = None,
    weights: Annotated[str | None, option("Input", "RASTER[:BAND]", "People per cell. Default: weigh by area.")] = None,
    crs: Crs = None,
) -> None:
    """Give each polygon's mean, total and exceedance probability from a saved fit, with intervals."""
    with speaking(voice, reading) as speaker:
        from geobayes.cli import fitting, grids
        from geobayes.geo.vectors.layers import read_layer
        from geobayes.models import outputs
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.progress import timed
        from geobayes.report.folder import Folder

        fit = load(saved)
        analysis = analysis_of(fit)
        folder = Folder.claim(output.out, ["results.gpkg", "areas.csv", "run.json"], overwrite=output.overwrite)
        assumed = analysis.survey.crs_for_others(crs)
        bounded = grids.wants_map(mapping) and (mapping.like is not None or mapping.mask is not None)
        with timed(folder.seconds, "aggregating"):
            result = fit.aggregate(
                read_layer(areas, layer=areas_layer, crs=assumed, what="areas"),
                weights=weights,
                covariates=pairs(mapping.covariate, "--covariate"),
                exceedance=mapping.exceedance,
                grid=grids.make_grid(mapping, analysis.survey, assumed) if bounded else None,
                resolution=None if bounded else mapping.resolution,
                crs=assumed,
                **fitting.plain(compute),
            )
        folder.add_layers({"areas": result}, outputs.shown_columns(analysis))
        folder.write_table("areas.csv", result.drop(columns=result.geometry.name))
        notes = {"fit": str(saved), "areas": str(areas), "weights": weights, "map": fitting.plain(mapping)}
        folder.write_record(fit.record, speaker.notices, **notes)
        speaker.done(folder.written)

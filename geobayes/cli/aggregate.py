"""`geobayes aggregate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from geobayes.cli.options import Compute, Crs, MapOptions, Output, Reading, Reporting, SavedFit, Voice, option
from geobayes.cli.session import speaking


def aggregate(
    saved: SavedFit,
    mapping: MapOptions,
    output: Output,
    reporting: Reporting,
    reading: Reading,
    voice: Voice,
    compute: Compute,
    areas: Annotated[
        Path | None, option("Input", "FILE", "Polygons, such as districts. Default: the whole map.")
    ] = None,
    areas_layer: Annotated[str | None, option("Input", "NAME", "Their layer, if the file has several.")] = None,
    weights: Annotated[
        str | None, option("Input", "RASTER[:BAND]", "Where people live. Default: weigh by area.")
    ] = None,
    population_per: Annotated[
        str | None, option("Input", "cell|km2|hectare", "What it counts people in. Default: as it states, or cell.")
    ] = None,
    total_per: Annotated[
        str | None, option("Areas", "km2|hectare|m2", "Total a density that is per this unit.")
    ] = None,
    group_by: Annotated[
        list[str] | None, option("Areas", "COL", "Also give figures by this column. Repeatable.")
    ] = None,
    change: Annotated[
        tuple[str, str] | None, option("Areas", "T1 T2", "Also give the change between two times.")
    ] = None,
    crs: Crs = None,
) -> None:
    """Give each polygon's mean, total and exceedance probability from a saved fit, with intervals."""
    with speaking(voice, reading) as speaker:
        from geobayes.cli import fitting, grids
        from geobayes.geo.vectors.layers import read_layer
        from geobayes.models.aggregation import Aggregation
        from geobayes.models.area_outputs import Tables
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.models.reuse import Memory
        from geobayes.parallel.executor import Resources
        from geobayes.progress import timed
        from geobayes.report.folder import Folder, report_name

        speaker.hold(output.out)
        fit = load(saved)
        analysis, memory = analysis_of(fit), Memory.beside(saved, fit.record)
        tables = Tables.read(analysis, mapping.at_time, change, group_by or (), mapping.exceedance)
        report, assumed = report_name(output.out, "areas"), analysis.survey.crs_for_others(crs)
        files = ["results.gpkg", *tables.files, *[report] * reporting.wanted, "run.json"]
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        layer = None if areas is None else read_layer(areas, layer=areas_layer, crs=assumed, what="areas")
        mapping = grids.as_in_fit(mapping, memory.map, layer)
        looks = fitting.looks_after(analysis, memory, reporting, mapping, assumed)
        folder.scales = looks.scales
        bounded = grids.wants_map(mapping) and (areas is None or mapping.like is not None or mapping.mask is not None)
        with timed(folder.seconds, "aggregating"):
            request = Aggregation(
                areas=layer,
                weights=weights,
                total_per=total_per,
                covariates=fitting.covariates_after(analysis, memory, mapping),
                resolution=None if bounded else mapping.resolution,
                grid=grids.make_grid(mapping, analysis.survey, assumed) if bounded else None,
                crs=assumed,
                group_by=tables.group_by,
                counts_outside=reporting.wanted,
                population_per=population_per,
            )
            drawn = request.draw(analysis, tables.needed, Resources(**fitting.plain(compute)))
        groups = tables.write(folder, analysis, drawn)
        if reporting.wanted:
            looks = looks if reporting.boundaries else replace(looks, boundaries=None)
            tables.report(folder, report, analysis, drawn, groups, looks, speaker.notices)
        notes = {"fit": str(saved), "areas": areas and str(areas), "weights": weights, "total_per": total_per}
        notes |= {"population_per": population_per} if population_per else {}
        folder.write_record(fit.record, speaker.notices, **notes, map=fitting.plain(mapping))
        speaker.done(folder.written)

"""`geobayes aggregate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from geobayes.cli.options import Compute, Crs, MapOptions, Output, ReadingOptions, Reporting, SavedFit, Voice, option
from geobayes.cli.session import speaking


def aggregate(
    saved: SavedFit,
    mapping: MapOptions,
    output: Output,
    reporting: Reporting,
    reading: ReadingOptions,
    voice: Voice,
    compute: Compute,
    areas: Annotated[
        Path | None, option("Input", "FILE", "Polygons, such as districts. Default: the whole map, or the fit's own.")
    ] = None,
    areas_layer: Annotated[str | None, option("Input", "NAME", "Their layer, if the file has several.")] = None,
    weights: Annotated[str | None, option("Question", "RASTER[:BAND]", "Another name for --population.")] = None,
    total_per: Annotated[
        str | None, option("Areas", "km2|hectare|m2", "Total a density that is per this unit.")
    ] = None,
    group_by: Annotated[
        list[str] | None, option("Areas", "COL", "Also give figures by this column. Repeatable.")
    ] = None,
    crs: Crs = None,
) -> None:
    """Give each polygon's mean, total and exceedance probability from a saved fit, with intervals."""
    with speaking(voice, reading, crs) as speaker:
        from geobayes.analysis.aggregation import Aggregation, population_of
        from geobayes.analysis.answer import Answer
        from geobayes.analysis.asking import ask
        from geobayes.cli import asking, fitting, grids
        from geobayes.geo.vectors.layers import read_layer
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.outputs.areas import Tables
        from geobayes.outputs.fits import write_record
        from geobayes.outputs.folder import Folder, report_name
        from geobayes.outputs.presenting import dress
        from geobayes.outputs.reuse import Memory
        from geobayes.parallel.executor import Resources
        from geobayes.progress import timed

        speaker.hold(output.out)
        fit = load(saved)
        analysis, memory = analysis_of(fit), Memory.beside(saved, fit.record)
        own_cells = analysis.survey.knows_its_ground
        report, assumed = report_name(output.out, "areas"), analysis.survey.crs_for_others
        mapping = replace(mapping, population=population_of(mapping.population, weights))
        given = asking.as_in_fit(analysis, memory, mapping, people=total_per is None and not own_cells)
        answer = Answer(analysis, ask(analysis.method, analysis.survey, **given))
        tables = Tables.of(answer, group_by or ())
        files = ["results.gpkg", *tables.files, *[report] * reporting.wanted, "run.json"]
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        layer = None if areas is None else read_layer(areas, layer=areas_layer, crs=assumed, what="areas")
        stated, mapping = mapping, mapping if own_cells else grids.as_in_fit(mapping, memory, layer)
        looks = fitting.looks_after(folder, answer, memory, reporting, mapping)
        bounded = grids.wants_map(mapping) and (areas is None or mapping.like is not None or mapping.mask is not None)
        grid = grids.make_grid(mapping, analysis.survey) if bounded else None
        if grid is not None and areas is None and stated.mask is not None and stated.like is None:
            grid = replace(grid, template=None)  # the fit's map lacks the cells that its own mask cuts
        with timed(folder.seconds, "aggregating"):
            resolution = None if bounded else mapping.resolution
            request = Aggregation(layer, total_per, resolution, grid, tables.group_by, reporting.wanted)
            drawn = request.draw(answer, Resources(**fitting.plain(compute)))
        dress(
            folder, looks, answer.question.quantities, looks.scales if set(answer.centres.values()) == {"mean"} else {}
        )
        groups = tables.write(folder, drawn)
        if reporting.wanted:
            looks = replace(looks, scales=folder.scales, boundaries=looks.boundaries if reporting.boundaries else None)
            tables.report(folder, report, drawn, groups, looks, speaker.notices)
        notes = {"fit": str(saved), "areas": areas and str(areas), "weights": stated.population, "total_per": total_per}
        write_record(folder, answer, speaker.notices, **notes, map=fitting.plain(mapping))
        speaker.text(str(answer))
        speaker.done(folder.written)

"""`geobayes distances`."""

from pathlib import Path
from typing import Annotated

import typer

from geobayes.cli.options import Crs, Overwrite, ReadingOptions, Voice, option
from geobayes.cli.paths import Roads
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError


def distances(
    origins: Annotated[Path, typer.Argument(metavar="ORIGINS", help="The points where routes start.")],
    destinations: Annotated[Path, typer.Argument(metavar="DESTINATIONS", help="The points where routes end.")],
    roads: Roads,
    out: Annotated[Path, option("Output", "FILE.csv", "The table to write, a row for each pair.")],
    reading: ReadingOptions,
    voice: Voice,
    origins_layer: Annotated[str | None, option("Input", "NAME", "The origins' layer or sheet.")] = None,
    destinations_layer: Annotated[str | None, option("Input", "NAME", "The destinations' layer or sheet.")] = None,
    origin_id: Annotated[str | None, option("Input", "COL", "The origins' ids. Default: rows from 0.")] = None,
    destination_id: Annotated[
        str | None, option("Input", "COL", "The destinations' ids. Default: rows from 0.")
    ] = None,
    cutoff: Annotated[float | None, option("Roads", "COST", "Write only the pairs within this cost.")] = None,
    crs: Crs = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the distance or travel time by road from every origin to every destination."""
    with speaking(voice, reading) as speaker:
        from geobayes.geo.atomic import refuse_existing
        from geobayes.geo.roads.profiles import check_length
        from geobayes.geo.roads.table import row_ids, write_routes
        from geobayes.geo.vectors.points import read_points

        if out.suffix.lower() != ".csv":
            raise GeoBayesError(f"--out must name a .csv file; got '{out}'.")
        if out.resolve() in (path.resolve() for path in (origins, destinations, roads.roads) if path):
            raise GeoBayesError(f"--out names {out}, which is an input. Write somewhere else.")
        speaker.hold(out.parent, out.name)
        refuse_existing([out], overwrite)
        if cutoff is not None:
            check_length(cutoff, "cutoff")
        starts = read_points(origins, layer=origins_layer, crs=crs)
        stops = read_points(destinations, layer=destinations_layer, crs=crs)
        ids = row_ids(starts, origin_id, "--origin-id"), row_ids(stops, destination_id, "--destination-id")
        network = roads.open(crs)
        if network is None:
            raise GeoBayesError("Give the road map with --roads FILE.")
        write_routes(
            network, starts.geometry.reset_index(drop=True), stops.geometry.reset_index(drop=True), ids, cutoff, out
        )
        speaker.done([out])

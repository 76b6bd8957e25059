"""`geobayes distances`, and the road options that `radii` shares."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geobayes.cli.options import Crs, Overwrite, Reading, Voice, option
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError

if TYPE_CHECKING:
    from geobayes.geo.roads.network import RoadNetwork


@dataclass(frozen=True)
class Roads:
    """Which roads to travel on, and how."""

    roads: Annotated[Path | None, option("Roads", "FILE", "A layer of lines, an OpenStreetMap file, or .graphml.")] = (
        None
    )
    roads_layer: Annotated[str | None, option("Roads", "NAME", "The roads' layer, if their file has several.")] = None
    mode: Annotated[str | None, option("Roads", "walk|bike|drive", "How people travel. Default: walk.")] = None
    cost: Annotated[str | None, option("Roads", "length|time", "length in metres (default), or time in minutes.")] = (
        None
    )
    join_tolerance: Annotated[
        float | None, option("Roads", "METRES", "Close gaps between lines up to this wide. Default: 0.01.")
    ] = None
    join_crossings: Annotated[bool, option("Roads", None, "Join lines wherever they cross.", "--join-crossings")] = (
        False
    )
    max_snap: Annotated[
        float | None, option("Roads", "METRES", "Refuse points farther than this from a road. Default: 1000.")
    ] = None

    def open(self, crs: str | None) -> "RoadNetwork | None":
        """Read the roads, if any were named. `crs` is for a layer that has none."""
        given = {
            field.name: value
            for field in dataclasses.fields(self)
            if (value := getattr(self, field.name)) is not field.default
        }
        if self.roads is None:
            if given:
                flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
                raise GeoBayesError(f"Without a road map there is no use for {flags}. Give one with --roads FILE.")
            return None
        from geobayes.geo.roads.network import RoadNetwork

        return RoadNetwork.read(given.pop("roads"), layer=given.pop("roads_layer", None), crs=crs, **given)


def distances(
    origins: Annotated[Path, typer.Argument(metavar="ORIGINS", help="The points where routes start.")],
    destinations: Annotated[Path, typer.Argument(metavar="DESTINATIONS", help="The points where routes end.")],
    roads: Roads,
    out: Annotated[Path, option("Output", "FILE.csv", "The table to write, a row for each pair.")],
    reading: Reading,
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

"""The options that make distance follow roads or stay inside polygons."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from geobayes.cli.options import option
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


@dataclass(frozen=True)
class PathOptions:
    """How a field's distances are measured, if not in straight lines."""

    network: Roads
    within: Annotated[
        Path | None, option("Model", "POLYGONS", "Measure distance by paths that stay inside these, and map them.")
    ] = None
    within_layer: Annotated[str | None, option("Model", "NAME", "Their layer, if the file has several.")] = None

    def open(self, crs: str | None) -> dict[str, Any]:
        """Read any roads and polygons, as the arguments of a fit."""
        from geobayes.geo.vectors.layers import read_layer

        if self.within is None and self.within_layer is not None:
            raise GeoBayesError("--within-layer names a layer of the file in --within. Give that too.")
        polygons = self.within and read_layer(self.within, layer=self.within_layer, crs=crs, what="--within polygons")
        return {"roads": self.network.open(crs), "within": polygons}

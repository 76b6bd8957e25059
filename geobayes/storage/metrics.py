"""A survey's metric as part of a fit's contents, so that new points can be placed with no other file."""

from typing import Any

import numpy as np
import shapely
import xarray as xr

from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.metrics.lattice import Lattice, Shore
from geobayes.geo.metrics.paths import Embedding, Paths
from geobayes.geo.metrics.straight import Metric, Tangent
from geobayes.geo.metrics.within import WithinPolygons
from geobayes.geo.roads import packing
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.space import LOCAL, parse_crs
from geobayes.storage.contents import Contents


def pack_metric(metric: Metric) -> Contents:
    """Return the record `metric` and the group `paths`, as far as they are needed."""
    if isinstance(metric, Tangent):
        return Contents({"metric": {"kind": "tangent", "centre": list(metric.centre)}})
    if not isinstance(metric, Paths):
        return Contents()
    own, record = metric.embedding, dict[str, Any]()
    arrays: dict[str, Any] = {"coordinates": own.coordinates, "part": own.part, "ruler": own.ruler}
    if isinstance(metric, AlongRoads):
        roads, settings = packing.pack(RoadNetwork(metric.graph))
        arrays, record = arrays | roads, {"kind": "roads", **settings}
    elif isinstance(metric, WithinPolygons):
        lattice, crs = metric.lattice, LOCAL if metric.plane is None else metric.plane.to_wkt()
        shape = np.frombuffer(shapely.to_wkb(lattice.shore.shape, byte_order=1), np.uint8)
        arrays |= {"nodes": lattice.nodes, "squares": lattice.squares.astype(np.int32), "shape": shape}
        record = {"kind": "within", "crs": crs, "cell": lattice.cell}
    record |= {"landmarks": own.landmarks, "dimensions": own.coordinates.shape[1], "distortion": own.distortion}
    group = {name: ([f"{name}_{k}" for k in range(values.ndim)], values) for name, values in arrays.items()}
    return Contents({"metric": record | {"gap": own.gap}}, {"paths": xr.Dataset(group)})


def unpack_metric(contents: Contents) -> Metric:
    """Invert `pack_metric`."""
    record = contents.record.get("metric")
    if record is None:
        return Metric()
    if record["kind"] == "tangent":
        return Tangent(tuple(record["centre"]))
    arrays = {str(name): values.to_numpy() for name, values in contents.groups["paths"].items()}
    embedding = Embedding(
        arrays["coordinates"], arrays["part"], record["gap"], arrays["ruler"], record["landmarks"], record["distortion"]
    )
    if record["kind"] == "roads":
        return AlongRoads(embedding, graph_of(packing.unpack(arrays, record)))
    try:
        shore = Shore(shapely.from_wkb(arrays["shape"].tobytes()))
    except shapely.errors.GEOSException as error:
        raise ValueError("The polygons are damaged.") from error
    return WithinPolygons(
        embedding, Lattice(shore, arrays["nodes"], arrays["squares"], record["cell"]), parse_crs(record["crs"])
    )

"""The polygons of a fit of areas, as part of its contents."""

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from affine import Affine

from geobayes.core.covariance.graphs import Adjacency
from geobayes.geo.rasters.grid import Grid
from geobayes.geo.space import crs_from_text, crs_to_text
from geobayes.geo.vectors.layers import attributes
from geobayes.storage.contents import Contents
from geobayes.survey.patches import Patches
from geobayes.survey.tiling import Tiling

_BY_PATCH = ("area", "cell", "x", "y", "ground", "shares", "point")


def pack_tiling(tiling: Tiling | None) -> Contents:
    """Return the group `tiling`, with the polygons as well-known binary, and two tables."""
    if tiling is None:
        return Contents()
    cut, shapes = tiling.patches, shapely.to_wkb(tiling.layer.geometry.to_numpy())
    group = xr.Dataset({name: ("patch", getattr(cut, name)) for name in _BY_PATCH})
    group["steps"], group["lengths"] = ("step", cut.steps), ("polygon", np.array(list(map(len, shapes))))
    group["shapes"] = ("byte", np.frombuffer(b"".join(shapes), np.uint8))
    if tiling.weights is not None:
        group["weights"] = ("polygon", tiling.weights)
    if tiling.neighbours is not None:
        group["neighbours"] = (("end", "pair"), tiling.neighbours.pairs)
    grid = [crs_to_text(cut.grid.crs), list(cut.grid.transform[:6]), cut.grid.width, cut.grid.height]
    record = {"count": len(shapes), "unit": tiling.unit, "cells": len(cut.area), "points": len(np.unique(cut.point))}
    tables = {"polygons": attributes(tiling.layer), "patches": cut.values}
    return Contents({"polygons": record | {"grid": grid}}, {"tiling": group}, tables)


def unpack_tiling(contents: Contents, places: gpd.GeoDataFrame) -> Tiling:
    """Invert `pack_tiling`, for the polygons of these places."""
    group, record = contents.groups["tiling"], contents.record["polygons"]
    parts = np.split(group["shapes"].to_numpy(), group["lengths"].to_numpy().cumsum()[:-1])
    shapes = shapely.from_wkb([part.tobytes() for part in parts], on_invalid="ignore")
    if shapely.is_missing(shapes).any():
        raise ValueError("its polygons cannot be read")
    layer = gpd.GeoDataFrame(contents.tables["polygons"], geometry=shapes, crs=places.crs)
    layer.attrs, (crs, transform, width, height) = dict(places.attrs), record["grid"]
    grid, arrays = (
        Grid(crs_from_text(crs), Affine(*transform), width, height),
        (group[own].to_numpy() for own in _BY_PATCH),
    )
    cut = Patches(grid, *arrays, values=contents.tables["patches"], steps=group["steps"].to_numpy())  # type: ignore[misc]
    graph = Adjacency(len(layer), group["neighbours"].to_numpy()) if "neighbours" in group else None
    return Tiling(layer, cut, graph, record["unit"], group["weights"].to_numpy() if "weights" in group else None)

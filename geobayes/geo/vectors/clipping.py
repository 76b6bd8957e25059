"""A polygon's parts in many boxes, in time that grows with its vertices and not with vertices times boxes.

To clip a polygon costs a pass over all its vertices. So the boxes are dealt into four groups by place, the polygon is
clipped to each group's frame, and each of those smaller polygons serves its own group in the same way.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geobayes.geo.vectors.seams import Shapes

_FEW_BOXES, _FEW_VERTICES = 16, 200


def clipped(polygon: shapely.Geometry, boxes: NDArray[Any]) -> Shapes:
    """Return the part of a valid polygon, perhaps empty, in each box of (boxes, 4): least x and y, then greatest."""
    if len(boxes) <= _FEW_BOXES or shapely.get_num_coordinates(polygon) <= _FEW_VERTICES:
        return _polygonal(shapely.intersection(polygon, shapely.box(*boxes.T)))
    parts = np.empty(len(boxes), object)
    for group in (quarter for half in _halves(boxes, np.arange(len(boxes))) for quarter in _halves(boxes, half)):
        frame = np.append(boxes[group, :2].min(axis=0), boxes[group, 2:].max(axis=0))
        parts[group] = clipped(clipped(polygon, frame[None])[0], boxes[group])
    return parts


def _halves(boxes: NDArray[Any], group: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Split a group of boxes across its longer side."""
    corners = boxes[group, :2]
    return np.array_split(group[corners[:, np.ptp(corners, axis=0).argmax()].argsort(kind="stable")], 2)


def _polygonal(shapes: Shapes) -> Shapes:
    """Drop the lines and points along which a polygon only touches a box."""
    shapes[shapely.get_dimensions(shapes) < 2] = shapely.Polygon()
    for index in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[index])
        shapes[index] = shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))
    return shapes

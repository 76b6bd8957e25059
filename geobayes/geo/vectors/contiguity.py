"""Which polygons are neighbours, although their borders may be drawn with gaps and slivers between them."""

import numpy as np
import shapely
from numpy.typing import NDArray

from geobayes.geo.vectors.seams import Shapes

GAP = 0.02
"""Two polygons are neighbours across a gap of this share of the smaller one's width, the root of its area."""


def contiguous(shapes: Shapes) -> tuple[NDArray[np.intp], int]:
    """Return the pairs (2, pairs) of projected polygons that meet or nearly do, and how many only nearly do."""
    gaps = GAP * np.sqrt(shapely.area(shapes))
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", gaps)
    kept = (gaps[first] < gaps[second]) | ((gaps[first] == gaps[second]) & (first < second))
    pairs = np.unique(np.sort([first[kept], second[kept]], axis=0), axis=1)
    return pairs, int((~shapely.intersects(shapes[pairs[0]], shapes[pairs[1]])).sum())


def overlapping(shapes: Shapes) -> NDArray[np.bool_]:
    """Mark the polygons whose inner point lies in another as well."""
    outer, inner = shapely.STRtree(shapely.point_on_surface(shapes)).query(shapes, "contains")
    return np.isin(np.arange(len(shapes)), inner[outer != inner])

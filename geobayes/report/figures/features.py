"""Points, lines or polygons with a quantity's statistics, ready to draw."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.path import Path
from pyproj import CRS
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats
from geobayes.geo.space import convert_xy
from geobayes.report.figures.canvas import GREY, INK
from geobayes.report.figures.frames import Box, Frame, box_of, in_crs

_MOST_SHAPES = 1000
"""More than this are drawn as pixels, which keeps the page small."""


@dataclass(frozen=True)
class Features:
    """A layer whose columns are named `prefix` and then a statistic. It is drawn in `crs`."""

    layer: gpd.GeoDataFrame
    prefix: str
    crs: CRS | None

    def band(self, statistic: str) -> Floats:
        """Return one statistic."""
        return self.layer[self.prefix + statistic].to_numpy(float)

    @property
    def bands(self) -> list[str]:
        """The statistics that it has."""
        return [name.removeprefix(self.prefix) for name in map(str, self.layer) if name.startswith(self.prefix)]

    @cached_property
    def _shapes(self) -> np.ndarray:
        return in_crs(self.layer.geometry, self.crs)

    @property
    def extent(self) -> Box:
        """The box round it."""
        x, y = shapely.get_coordinates(self._shapes).T
        return box_of(x, y)

    def centres(self) -> tuple[Floats, Floats]:
        """Return the x and y of each value."""
        x, y = shapely.bounds(shapely.centroid(self._shapes))[:, :2].T
        return x, y

    def at(self, values: Floats, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        """Return the value of the feature nearest to each of some points."""
        return values[KDTree(np.column_stack(self.centres())).query(convert_xy(x, y, crs, self.crs).T)[1]]

    def draw(self, axes: Axes, values: Floats, colours: Colormap, norm: Normalize, frame: Frame, inches: float) -> None:
        """Colour the features by their values, in a panel whose longer side has these inches."""
        many = len(values) > _MOST_SHAPES
        if (shapely.get_dimensions(self._shapes) == 2).any():
            paths = [_path(shape) for shape in shapely.normalize(frame.placed(self.layer.geometry))]
            faces = colours.with_extremes(bad="#d9d9d9")(norm(np.ma.masked_invalid(values)))
            areas = PathCollection(paths, facecolors=faces, linewidths=0, rasterized=many, transform=axes.transData)
            axes.add_collection(areas, autolim=False)
            return
        if (shapely.get_dimensions(self._shapes) == 1).all():  # straight pieces of road
            ends = list(shapely.get_coordinates(self._shapes).reshape(-1, 2, 2))
            width = float(np.clip(32 * inches / np.sqrt(len(values)), 0.3, 2.5))
            colour = colours.with_extremes(bad="#d9d9d9")(norm(np.ma.masked_invalid(values)))
            for own, wide in ((GREY, 1.5 * width), (colour, width)):  # a casing shows the pale ones
                lines = LineCollection(ends, colors=own, linewidths=wide, capstyle="round", rasterized=many, zorder=2)
                axes.add_collection(lines, autolim=False)
            return
        size, (x, y) = float(np.clip(17 * inches / np.sqrt(len(values)), 1.3, 8)) ** 2, self.centres()
        edge = 0 if many or size < 6 else 0.25
        axes.scatter(
            x, y, size, values, cmap=colours, norm=norm, ec=INK, lw=edge, rasterized=many, aa=not many, zorder=3.5
        )


def _path(shape: shapely.Geometry | None) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))

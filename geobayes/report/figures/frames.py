"""What is round and over a map: its view, coordinates, scale bar, borders, streets and marks."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.geo.longitudes import wrapped
from geobayes.geo.space import WGS84, align, convert_xy, embed_xy
from geobayes.geo.vectors.seams import reprojected
from geobayes.geo.wording import length
from geobayes.messages import number, tr
from geobayes.report.figures.canvas import GREY, INK
from geobayes.report.figures.names import MOST_NAMES, Names
from geobayes.report.quantities import round_step

Box = tuple[float, float, float, float]
"""Left, right, bottom and top."""

_MOST_VERTICES, _MOST_DOTS, _MOST_NUMBERED = 5000, 3000, 50


@dataclass(frozen=True)
class Context:
    """Layers to draw over a map, each in any CRS. The index of `named` areas has their names."""

    borders: gpd.GeoSeries | None = None
    streets: gpd.GeoSeries | None = None
    sources: gpd.GeoSeries | None = None
    dots: gpd.GeoSeries | None = None
    planned: gpd.GeoSeries | None = None
    named: gpd.GeoSeries | None = None


def box_of(x: Floats, y: Floats) -> Box:
    """Return the box round some points."""
    return float(np.nanmin(x)), float(np.nanmax(x)), float(np.nanmin(y)), float(np.nanmax(y))


def in_crs(shapes: gpd.GeoSeries, crs: CRS | None, middle: float | None = None) -> np.ndarray:
    """Return shapes of any kind in a map's coordinates, on the turn of the globe that has `middle` in its middle."""
    areas, moved = shapely.get_dimensions(shapes.to_numpy()) == 2, align(shapes, crs, what="map").to_numpy().copy()
    if middle is not None:
        moved = shapely.transform(moved, lambda xy: np.column_stack([wrapped(xy[:, 0], crs, middle), xy[:, 1]]))
    if areas.any():
        moved[areas] = reprojected(shapes[areas], crs, middle, what="map")
    return moved


class Frame:
    """The view of a box, with the ground's own proportions at its centre."""

    def __init__(self, box: Box, crs: CRS | None) -> None:
        left, right, bottom, top = box
        x, y, step = (left + right) / 2, (bottom + top) / 2, (max(right - left, top - bottom) or 1.0) / 1000
        centre, *ends = embed_xy(np.array([x, x + step, x]), np.array([y, y, y + step]), crs)
        self._per_x, self._per_y = (float(np.nan_to_num(np.linalg.norm(end - centre) / step, nan=1)) for end in ends)
        width, height = (right - left) * self._per_x, (top - bottom) * self._per_y
        self._margin = margin = 0.03 * (max(width, height) or 100 * step * self._per_x)
        width, height = max(width, 0.45 * height) + 2 * margin, height + 2 * margin
        self._across = x - width / self._per_x / 2, x + width / self._per_x / 2
        self._up = y - (height / 2 + 1.5 * margin) / self._per_y, y + height / self._per_y / 2
        self._bar, self.crs, self._grain = round_step(width / 4), crs, step / 2
        self.tallness = (height + 1.5 * margin) / width

    def placed(self, shapes: gpd.GeoSeries) -> np.ndarray:
        """Return shapes in the map's coordinates, with no more detail than a page shows."""
        return shapely.simplify(in_crs(shapes, self.crs, sum(self._across) / 2), self._grain)

    @property
    def view(self) -> shapely.Geometry:
        """The box that is seen."""
        return shapely.box(self._across[0], self._up[0], self._across[1], self._up[1])

    def scale(self, width: float) -> tuple[float, float]:
        """Return the inches of a unit of each coordinate, in a panel that is so many wide."""
        across = width / (self._across[1] - self._across[0])
        return across, across * self._per_y / self._per_x

    def names(self, context: Context) -> Names:
        """Return the names in view, unless they are too many to read."""
        if context.named is None:
            return Names([], np.empty(0, object))
        found = Names.of(list(context.named.index), self.placed(context.named), self.view)
        return found if 1 < len(found.words) <= MOST_NAMES else Names([], found.shapes[:0])

    def finish(self, axes: Axes, context: Context, *, small: bool = False, labelled: bool = True) -> None:
        """Set a panel's view and draw its context. If it is `labelled`, add coordinates and a scale bar."""
        axes.set(xlim=self._across, ylim=self._up, aspect=self._per_y / self._per_x, xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=GREY, linewidth=0.5)
        if labelled:
            self._scale_bar(axes)
            self._coordinates(axes, 3 if small else 5)
        if context.streets is not None:
            self._lines(axes, self.placed(context.streets), color="#777777", linewidth=0.5, zorder=0.9)
        if context.borders is not None:
            shapes = self.placed(context.borders)
            lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
            for colour, width in (("#ffffff90", 1.0), ("#222222", 0.35)):  # a casing shows them on dark and on light
                self._lines(axes, lines, color=colour, linewidth=width * (0.6 if small else 1), zorder=3)
        if context.dots is not None:
            x, y = shapely.get_coordinates(self.placed(context.dots.iloc[:: -(-len(context.dots) // _MOST_DOTS)])).T
            axes.scatter(x, y, 0.6 if small else 2, INK, linewidths=0, zorder=4, rasterized=len(x) > 500)
        if context.sources is not None:
            x, y = shapely.get_coordinates(self.placed(context.sources)).T
            axes.scatter(
                x, y, 70 if len(x) < 30 else 16, "#0868ac", marker="^", edgecolors="white", linewidths=0.7, zorder=5
            )

        if context.planned is not None:
            self._numbered(axes, *shapely.get_coordinates(self.placed(context.planned)).T)

    def _numbered(self, axes: Axes, x: Floats, y: Floats) -> None:
        """Circle some points, with the numbers of the first in them. Those lie on top."""
        style: dict[str, Any] = {"c": "#ffffff", "edgecolors": INK, "linewidths": 0.6}
        axes.scatter(x[_MOST_NUMBERED:], y[_MOST_NUMBERED:], 14, zorder=5, **style)
        for turn, place in enumerate(zip(x[:_MOST_NUMBERED], y, strict=False), 1):
            axes.scatter(*place, 105, zorder=5.9 - turn / 100, **style)
            text = axes.text(*place, str(turn), fontsize=6.5, ha="center", va="center_baseline", clip_on=True)
            text.set(zorder=5.905 - turn / 100, in_layout=False)

    def _lines(self, axes: Axes, shapes: np.ndarray, **style: str | float) -> None:
        near = shapely.intersects(shapes, self.view)
        points, line = shapely.get_coordinates(shapely.get_parts(shapes[near]), return_index=True)
        lines = LineCollection(np.split(points, np.flatnonzero(np.diff(line)) + 1), **style)  # type: ignore[arg-type]
        axes.add_collection(lines, autolim=False).set_rasterized(len(points) > _MOST_VERTICES)

    def _scale_bar(self, axes: Axes) -> None:
        start, level = self._across[0] + self._margin / self._per_x, self._up[0] + self._margin / self._per_y
        ends, halo = [start, start + self._bar / self._per_x], [withStroke(linewidth=3.5, foreground="white")]
        axes.plot(ends, [level] * 2, color=INK, linewidth=2, solid_capstyle="butt", zorder=6, path_effects=halo)
        words = length(self._bar, "map units" if self.crs is None else "metres")
        back = {"facecolor": "#ffffffc0", "linewidth": 0, "pad": 1}
        axes.text(ends[1] + self._margin / 2 / self._per_x, level, words, fontsize=8, va="center", zorder=6, bbox=back)

    def _coordinates(self, axes: Axes, most: int) -> None:
        """Mark round longitudes and latitudes where they cross the lower and the left edge."""
        for side, (axis, limits) in enumerate(((axes.xaxis, self._across), (axes.yaxis, self._up))):
            along, edge = np.linspace(*limits, 50), np.full(50, (self._up, self._across)[side][0])
            values = along
            if self.crs is not None:
                x, y = (along, edge) if side == 0 else (edge, along)
                values = np.unwrap(convert_xy(x, y, self.crs, WGS84)[side], period=360)
            if not (np.diff(values) > 0).all():  # round a pole, or off the globe
                continue
            count = max(2, round(most * min(1.0, self.tallness ** (2 * side - 1))))
            ticks = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(*values[[0, -1]]))
            ticks = ticks[(ticks >= values[0]) & (ticks <= values[-1])]
            words = [number(tick, ",.8g") if self.crs is None else _degrees(tick, side) for tick in ticks]
            axis.set_ticks(np.interp(ticks, values, along), words)
        axes.tick_params(labelsize=7, colors="#555555", length=2.5, width=0.5)


def _degrees(value: float, side: int) -> str:
    value = round((value + 180) % 360 - 180, 8)
    size = number(abs(value), ".8g")
    if abs(value) in (0, 180):
        return f"{size}°"
    east = tr("{degrees}°E", degrees=size), tr("{degrees}°W", degrees=size)
    north = tr("{degrees}°N", degrees=size), tr("{degrees}°S", degrees=size)
    return (east, north)[side][int(value < 0)]

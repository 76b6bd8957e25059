"""Areas' names on a map, where they fit and cover no other, and the part of a map where too many do not fit."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats
from geobayes.report.figures.canvas import HALO_POINTS, HALOED, INK, LITERAL, label

MOST_NAMES = 400
_POINTS, _LETTER, _OVERHANG = 6.5, 0.58, 1.5
"""The type's size, a letter's usual width in that, and how much wider than its area a name may be."""

_FEWEST_CROWDED, _WINDOWS = 4, (1 / 4, 1 / 6, 1 / 9, 1 / 14)
_NUDGES = sorted(product((0, -0.25, 0.25), (0, -0.6, 0.6, -1.1, 1.1)), key=lambda own: np.hypot(3 * own[0], own[1]))
"""Other places to try, in a name's own widths and heights."""

_MOST_LED, _GAPS, _LAND_COST = 16, (3, 7, 12, 18, 26), 14
"""How many names may have leaders; their lengths in points; and how much longer one may be to get off the land."""


class _Name(NamedTuple):
    text: Text
    shape: shapely.Geometry
    middle: tuple[float, float]
    fits: bool


def _broken(name: str) -> str:
    """Put a long name on two lines, at the space or the hyphen that is nearest to its middle."""
    gaps = [own.end() for own in re.finditer(r"[ /-](?=\S)", name)]
    if len(name) < 10 or not gaps:
        return name
    cut = min(gaps, key=lambda own: abs(own - len(name) / 2))
    return f"{name[:cut].rstrip()}\n{name[cut:]}"


@dataclass(frozen=True)
class Names:
    """Names, and the largest part that is in view of each one's area, in a map's coordinates. The largest is first."""

    words: Sequence[str]
    shapes: np.ndarray

    @classmethod
    def of(cls, names: Sequence[str], shapes: np.ndarray, view: shapely.Geometry) -> "Names":
        """Keep the named polygons that are in view."""
        parts, owner = shapely.get_parts(shapely.intersection(shapely.make_valid(shapes), view), return_index=True)
        order = np.argsort(-shapely.area(parts), kind="stable")
        order = order[np.sort(np.unique(owner[order], return_index=True)[1])]
        kept = [k for k in order if parts[k].area > 0 and names[owner[k]].strip()]
        return cls([_broken(label(names[owner[k]].strip(), 32)) for k in kept], parts[kept])

    def split(self, region: shapely.Geometry) -> tuple["Names", "Names"]:
        """Return the areas that lie mostly in a region, cut to it, and the others."""
        cut, words = shapely.intersection(self.shapes, region), np.array(self.words, object)
        inside = shapely.area(cut) > shapely.area(self.shapes) / 2
        return Names(list(words[inside]), cut[inside]), Names(list(words[~inside]), self.shapes[~inside])

    def fit(self, across: float, up: float) -> np.ndarray:
        """Say which have room, if a unit of each coordinate has these inches."""
        lines = [own.split("\n") for own in self.words]
        widths = np.array([max(map(len, own)) for own in lines]) * _LETTER * _POINTS / 72
        heights = np.array(list(map(len, lines))) * _POINTS / 72
        left, _, right, _ = shapely.bounds(self.shapes).reshape(-1, 4).T
        return (widths <= _OVERHANG * across * (right - left)) & (
            widths * heights <= shapely.area(self.shapes) * across * up
        )

    def crowds(self, across: float, up: float, inches: float) -> Iterator[Floats]:
        """Yield the bounds of places, of several sizes, where most of those with no room are."""
        tight = self.shapes[~self.fit(across, up)]
        centres = shapely.get_coordinates(shapely.centroid(tight)) * [across, up]
        for window in _WINDOWS if len(tight) >= _FEWEST_CROWDED else ():
            near = max(KDTree(centres).query_ball_point(centres, window * inches / 2, p=np.inf), key=len)
            if len(near) >= max(_FEWEST_CROWDED, 0.3 * len(tight)):
                yield shapely.total_bounds(tight[near])

    def draw(self, axes: Axes, across: float, up: float, *, leaders: bool = True) -> None:
        """Write those that have room. If few have none, those may go nearby, with `leaders` to their areas."""
        halo, placed, room = (
            [withStroke(linewidth=HALO_POINTS, foreground="#ffffffe6")],
            list[_Name](),
            self.fit(across, up),
        )
        leaders = leaders and (~room).sum() <= _MOST_LED
        for words, shape, fits in zip(self.words, self.shapes, room, strict=True):
            if fits or leaders:
                middle = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
                text = axes.text(middle.x, middle.y, words, ha="center", va="center", fontsize=_POINTS, **LITERAL)
                text.set(color=INK, linespacing=0.95, path_effects=halo, zorder=4.6, in_layout=False)
                text.set_gid(f"{HALOED}{axes.figure.axes.index(axes)}_{len(placed)}")
                placed.append(_Name(text, shape, (middle.x, middle.y), bool(fits)))
        axes.add_artist(_Arranger(placed, shapely.STRtree(self.shapes) if leaders else None))


class _Arranger(Artist):
    """Moves or hides names just before they are drawn: only then are their sizes on the page known.

    Given the `land`, it leads a name with no room to a free place, which is off the land if that is near.
    """

    zorder = 4.5

    def __init__(self, names: Sequence[_Name], land: shapely.STRtree | None) -> None:
        super().__init__()
        self._names, self._land = names, land
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        axes, ours = self.axes, {own.text for own in self._names}
        assert isinstance(axes, Axes)
        taken: list[Bbox] = [own.get_window_extent(renderer) for own in axes.texts if own not in ours]
        to_map, point = axes.transData.inverted().transform, axes.figure.dpi / 72
        taken += [_dot(axes.transData.transform(own.middle), point) for own in self._names if not own.fits]
        left, dots = [], len(taken)
        for own in self._names:
            own.text.set(position=own.middle, visible=True)
            start = own.text.get_window_extent(renderer).padded(point / 2)
            tried = (start.translated(right * start.width, up * start.height) for right, up in _NUDGES * own.fits)
            if not _settle(
                axes, own, (box for box in tried if shapely.contains_xy(own.shape, *to_map(_middle(box)))), taken
            ):
                left.append((own, start))
        for own, start in left if self._land is not None else ():
            boxes = sorted(
                _around(start, point), key=lambda own: own[0] + _LAND_COST * self._on_land(to_map(_middle(own[1])))
            )
            clear = (
                box
                for _, box in boxes
                if not any(step.count_overlaps(taken[dots:]) for step in _leader(start, box, point)[2:])
            )
            if box := _settle(axes, own, clear, taken):
                taken += (steps := _leader(start, box, point))
                ends = np.array([_middle(steps[0]), _middle(steps[-1])])
                Line2D(
                    *ends.T, linewidth=0.45, color=INK, marker="o", markersize=1.3, markevery=[0], figure=axes.figure
                ).draw(renderer)

    def _on_land(self, place: Floats) -> bool:
        return self._land is not None and bool(len(self._land.query(shapely.Point(place), "within")))


def _middle(box: Bbox) -> Floats:
    return box.get_points().mean(axis=0)


def _dot(place: Floats, radius: float) -> Bbox:
    return Bbox([place - radius, place + radius])


def _leader(start: Bbox, box: Bbox, point: float) -> list[Bbox]:
    """Return steps along the line from a name's own place to another."""
    ends = _middle(start), np.clip(_middle(start), box.min, box.max)
    return [_dot(step, point / 2) for step in np.linspace(*ends, 10)]


def _around(start: Bbox, point: float) -> Iterator[tuple[float, Bbox]]:
    """Yield places on rings about a name's own, each with its gap in points."""
    for gap, turn in product(_GAPS, np.linspace(0, 2 * np.pi, 16, endpoint=False)):
        way = np.array([np.cos(turn), np.sin(turn)])
        yield gap, start.translated(*(way * gap * point + way / np.abs(way).max() * start.size / 2))


def _settle(axes: Axes, name: _Name, places: Iterable[Bbox], taken: list[Bbox]) -> Bbox | None:
    """Put a name in the first place that is free and in view, or hide it."""
    for box in places:
        if all(axes.bbox.contains(*corner) for corner in box.get_points()) and not box.count_overlaps(taken):
            x, y = axes.transData.inverted().transform(_middle(box))
            name.text.set(position=(x, y), visible=True)
            taken.append(box)
            return box
    name.text.set_visible(False)
    return None

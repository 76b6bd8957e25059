"""Polygons taken from one coordinate system to another, across the seam at which either map ends."""

import math

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely.affinity import translate

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.longitudes import Floats, central_meridian, turn_of, wrapped
from geobayes.geo.space import WGS84, align, convert_xy, metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.wording import noun
from geobayes.messages import tr

Shapes = NDArray[np.object_]

_EQUATOR = 4e7  # metres
_EDGE_PIECES = 500  # So that edges can bend, they are cut to this fraction of the largest polygon's size,
_SHORTEST_PIECE = 1000.0  # or to this many metres if that is longer.
_SHORTEST_TEAR = 1e4  # metres
_INSIDE_SEAM = 180 - 1e-9  # On the seam itself, PROJ may choose either side of the map.
_DOUBTFUL = 20.0  # degrees


def reprojected(geometry: gpd.GeoSeries, crs: CRS | None, middle: float | None = None, *, what: str) -> Shapes:
    """Return each row's polygons in `crs` as one valid shape, with edges along the lines that they were drawn on.

    Shapes are cut where the map ends. If its x comes round again, the map is the turn that has `middle` in its middle.
    """
    geometry = on_the_map(geometry)
    align(geometry, crs, what=what)  # for its messages
    polygons, row, source = _whole(geometry)
    if source != crs:
        polygons = _converted(_bendable(polygons, source), source, crs, what)
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise _unplaceable(what, crs)
    if len(polygons) and crs is not None and (turn := turn_of(crs)) is not None:
        polygons = mended(polygons if source == crs else _unwound(polygons, crs))
        west, _, east, _ = shapely.bounds(polygons).T
        middle = float(np.fmin.reduce(west) + np.fmax.reduce(east)) / 2 if middle is None else middle
        for index in np.flatnonzero((west < middle - turn / 2) | (east > middle + turn / 2)):
            polygons[index] = _folded(polygons[index], middle, turn)
    return _by_row(polygons, row, len(geometry))


def outlines(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    """Return points that stand for a layer's extent: its vertices, and more along its long edges."""
    polygons, _, source = _whole(on_the_map(geometry))
    parts, _ = _parts(geometry.to_numpy())
    others = parts[shapely.get_dimensions(parts) < 2]
    west, _, east, _ = shapely.bounds(others).T
    plain = ~(east - west > _world(geometry.crs) / 2)  # A line that leaps the seam would be cut up the long way round.
    others[plain] = _bendable(others[plain], geometry.crs)
    x, y = shapely.get_coordinates(_bendable(polygons, source)).T
    around = convert_xy(wrapped(x, source), y, source, geometry.crs).T
    points = np.vstack([around[np.isfinite(around).all(axis=1)], shapely.get_coordinates(others)])
    # One line through them all is far lighter than as many points.
    return on_the_map(gpd.GeoSeries([shapely.LineString(np.vstack([points, points[:1]]))], crs=geometry.crs))


def on_the_map(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    """Move vertices on the very edge of a world projection a hair inwards: PROJ cannot convert Mollweide's back."""
    crs = geometry.crs
    if crs is None or turn_of(crs) is not None:
        return geometry

    def inwards(points: Floats) -> Floats:
        lost = np.isinf(convert_xy(points[:, 0], points[:, 1], crs, WGS84)).any(axis=0)
        return points * np.where(lost, 1 - 1e-9, 1)[:, None]

    return geometry.transform(inwards)


def check_leaps(geometry: gpd.GeoSeries, *, what: str) -> None:
    """Notify of large polygons that are taken to cross the seam, and may have been meant to span the map."""
    if (turn := turn_of(geometry.crs)) is None:
        return
    parts, row = _parts(geometry.to_numpy())
    doubtful = np.zeros(len(geometry), bool)
    for index in _wide(parts, turn):
        steps = np.diff(ring := _ring(parts[index].exterior), axis=0)
        turns = _leaps(ring, turn)
        longest = np.abs(steps - np.outer(turns, [turn, 0])).max()
        doubtful[row[index]] |= turns.any() and not turns.sum() and longest > turn * _DOUBTFUL / 360
    if doubtful.any():
        notify(
            tr(
                "In the {layer}, edges in {rows} span over 180 degrees of longitude, and are taken to go the short way "
                "round the globe. If they go the long way, add vertices along them (Densify in QGIS).",
                layer=noun(what),
                rows=name_rows(doubtful),
            )
        )


def _parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """Split shapes into single points, lines and polygons, and say which shape each is from."""
    members, row = shapely.get_parts(shapes, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)
    present = ~shapely.is_empty(parts)
    return shapely.force_2d(parts[present]), row[member[present]]


def _by_row(polygons: Shapes, row: NDArray[np.intp], count: int) -> Shapes:
    parts, index = _parts(mended(polygons))
    merged = np.full(count, shapely.MultiPolygon(), dtype=object)
    if len(parts):
        shapely.multipolygons(parts, indices=row[index], out=merged)
    return mended(merged)


def mended(shapes: Shapes) -> Shapes:
    """Return polygons with the invalid ones made valid."""
    shapes, invalid = shapes.copy(), ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def _world(crs: CRS | None) -> float:
    """Return about how wide the whole globe is on a map."""
    return math.inf if crs is None else turn_of(crs) or _EQUATOR / metres_per_unit(crs)


def _wide(shapes: Shapes, turn: float) -> NDArray[np.intp]:
    """Find the polygons that are over half a turn wide, which alone can have an edge that leaps."""
    west, _, east, _ = shapely.bounds(shapes).T
    return np.flatnonzero((east - west > turn / 2) & (shapely.get_dimensions(shapes) == 2))


def _whole(geometry: gpd.GeoSeries) -> tuple[Shapes, NDArray[np.intp], CRS | None]:
    """Return a layer's polygons with no edge that leaps across the map, their rows, and the CRS that they are in."""
    parts, row = _parts(geometry.to_numpy())
    kept, crs = shapely.get_dimensions(parts) == 2, geometry.crs
    polygons, row = parts[kept], row[kept]
    if crs is None:
        return polygons, row, crs
    if turn_of(crs) is None:
        if not _spans_the_map(polygons[_wide(polygons, _world(crs) / 8)], crs):
            return polygons, row, crs
        polygons, crs = _moved(polygons, crs, WGS84), WGS84
    polygons, index = _parts(_unwound(polygons, crs))
    return polygons, row[index], crs


def _edges(polygons: Shapes) -> tuple[Floats, Floats]:
    """Return the starts and ends, each (edges, 2), of all rings."""
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    joined = ring[1:] == ring[:-1]
    return points[:-1][joined], points[1:][joined]


def _spans_the_map(polygons: Shapes, crs: CRS) -> bool:
    """Say whether an edge, as drawn in a projection, passes through most longitudes."""
    start, end = _edges(polygons)
    longitudes = np.array([convert_xy(x, y, crs, WGS84)[0] for x, y in (start.T, (start + end).T / 2, end.T)])
    longitudes = longitudes[:, np.isfinite(longitudes).all(axis=0)]
    return bool((np.abs(wrapped(np.diff(longitudes, axis=0), WGS84)).sum(axis=0) > 270).any())


def _ring(ring: shapely.LinearRing) -> Floats:
    points = shapely.get_coordinates(ring)
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))]


def _leaps(ring: Floats, turn: float) -> Floats:
    """Return the whole turns by which each edge leaps.

    An edge goes the short way round, unless it joins the two sides of a band that circles the globe.
    """
    across, up = np.diff(ring, axis=0).T
    turns = np.round(across / turn)
    short, before, after = np.abs(across - turns * turn), np.roll(up, 1), np.roll(up, -1)
    sideways = short + np.roll(short, 1) + np.roll(short, -1)
    band = (before * after < 0) & (sideways < 1e-3 * np.minimum(np.abs(before), np.abs(after)))
    return np.where(band, 0.0, turns)


def _unwound(polygons: Shapes, crs: CRS) -> Shapes:
    """Redraw the polygons that leap across the map so that they run on past its edge."""
    polygons, turn = polygons.copy(), _world(crs)
    for index in _wide(polygons, turn):
        rings = [_ring(ring) for ring in shapely.get_rings(polygons[index])]
        if any(_leaps(ring, turn).any() for ring in rings):
            shell, *holes = mended(np.array([_enclosed(ring, crs) for ring in rings]))
            middle = (shell.bounds[0] + shell.bounds[2]) / 2
            shell, *holes = (_folded(shape, middle, turn) for shape in (shell, *holes))
            polygons[index] = shapely.difference(shell, shapely.union_all(holes))
    return polygons


def _enclosed(ring: Floats, crs: CRS) -> shapely.Polygon:
    """Return what a ring encloses. One that circles the globe encloses the nearer pole."""
    turn = _world(crs)
    turns = np.append(0, _leaps(ring, turn).cumsum())
    points = ring - np.outer(turns, [turn, 0])
    if turns[-1]:
        _, latitude = convert_xy(ring[:, 0], ring[:, 1], crs, WGS84)
        side = np.sign(np.average(latitude[1:], weights=np.abs(np.diff(points[:, 0])))) or 1.0
        pole = side * turn / 4
        if not crs.is_geographic:  # Mercator has no place for the pole itself.
            pole = convert_xy(np.zeros(1), np.array([side * 89.9999]), WGS84, crs)[1, 0]
        # From the vertex nearest the pole, the way there crosses no edge.
        first = int((side * points[:-1, 1]).argmax())
        points = np.vstack([points[first:-1], points[: first + 1] - [turns[-1] * turn, 0]])
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    return shapely.Polygon(points if len(points) > 3 else None)


def _folded(shape: shapely.Geometry, middle: float, turn: float) -> shapely.Geometry:
    """Cut a valid shape at half a turn from `middle`, and bring what lies beyond round to the other side."""
    if shape.is_empty:
        return shape
    west, south, east, north = shape.bounds
    window = shapely.box(middle - turn / 2, south - 1, middle + turn / 2, north + 1)
    turns = range(round((west - middle) / turn), round((east - middle) / turn) + 1)
    copies = mended(np.array([translate(shape, -count * turn) for count in turns]))
    parts, _ = _parts(shapely.intersection(copies, window))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _bendable(shapes: Shapes, crs: CRS | None) -> Shapes:
    if crs is None or not len(shapes):
        return shapes
    west, south, east, north = shapely.bounds(shapes).T
    largest = np.maximum(east - west, north - south).max()
    return shapely.segmentize(shapes, max(largest / _EDGE_PIECES, _SHORTEST_PIECE * _world(crs) / _EQUATOR))


def _moved(shapes: Shapes, source: CRS | None, target: CRS | None) -> Shapes:
    """Convert vertices. Rounding closes the slit where two edges meet that were on either side of a seam."""
    decimals = 12 if target is None or target.is_geographic else 6
    return shapely.transform(shapes, lambda xy: convert_xy(xy[:, 0], xy[:, 1], source, target).T.round(decimals))


def _converted(polygons: Shapes, source: CRS | None, crs: CRS | None, what: str) -> Shapes:
    """Convert polygons with short edges. If the map has an edge and x does not come round again, cut them there."""
    moved = _moved(polygons, source, crs)
    if crs is None or turn_of(crs) is not None:
        return moved
    middle = central_meridian(crs)
    for index in _torn(polygons, moved, source, crs):
        degrees = mended(_unwound(_moved(polygons[[index]], source, WGS84), WGS84))
        degrees, _ = _parts(np.array([_folded(degrees[0], middle, 360)]))
        degrees = shapely.transform(
            _bendable(degrees, WGS84), lambda xy: xy.clip([middle - _INSIDE_SEAM, -90], [middle + _INSIDE_SEAM, 90])
        )
        parts = _moved(degrees, WGS84, crs)
        if _torn(degrees, parts, WGS84, crs):
            raise _unplaceable(what, crs)
        moved[index] = shapely.MultiPolygon(list(parts))
    return moved


def _torn(polygons: Shapes, moved: Shapes, source: CRS | None, crs: CRS) -> list[int]:
    """Find the polygons with an edge whose middle, once converted, is nowhere near the middle of its ends."""
    west, south, east, north = shapely.bounds(moved).T
    shortest, found = _SHORTEST_TEAR / metres_per_unit(crs), []
    with np.errstate(invalid="ignore"):
        for index in np.flatnonzero(np.hypot(east - west, north - south) > shortest):
            start, end = _edges(moved[[index]])
            length = np.linalg.norm(end - start, axis=1)
            if (long := length > shortest).any():
                x, y = np.mean(_edges(polygons[[index]]), axis=0)[long].T
                astray = np.linalg.norm(convert_xy(x, y, source, crs).T - (start + end)[long] / 2, axis=1)
                if (astray > 0.4 * length[long]).any():
                    found.append(int(index))
    return found


def _unplaceable(what: str, crs: CRS | None) -> GeoBayesError:
    return GeoBayesError(
        f"Part of the {what} has no place in {crs.name if crs else 'the plane'}, or lies across a break in that "
        "projection. Check the layer's CRS, crop it to the study area, or reproject the raster that has that CRS."
    )

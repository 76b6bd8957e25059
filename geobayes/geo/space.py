"""Coordinate systems, and the space in which distances are measured."""

from functools import lru_cache
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.wording import noun
from geobayes.messages import Message, sentences, tr

LOCAL = "local"
WGS84 = CRS.from_epsg(4326)
ASK_FOR_CRS = (
    "Give it with --crs (crs= in Python): an EPSG code such as 4326 for longitude and latitude, "
    "or 'local' for plane coordinates in their own units."
)

_SEMI_MAJOR_AXIS = 6378137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_QUARTER_MERIDIAN = 1e7
_SCALE_TOLERANCE = 0.01
_SCALE_PROBES = 500
_UTM_LATITUDES = (-80.0, 84.0)
_UTM_WIDTH = 12.0  # degrees of longitude that one zone is asked to serve
_STRAY_FACTOR = 10.0

Layer = TypeVar("Layer", gpd.GeoDataFrame, gpd.GeoSeries)


def parse_crs(value: object) -> CRS | None:
    """Read a coordinate system given as an EPSG code, WKT or PROJ text. "local" gives None."""
    if isinstance(value, str):
        value = value.strip()
        if value.lower() == LOCAL:
            return None
    try:
        crs = CRS.from_user_input(value)
    except CRSError as error:
        raise GeoBayesError(f"{value!r} is not a known coordinate system. {ASK_FOR_CRS}") from error
    if not is_real(crs):
        raise GeoBayesError(f"{value!r} ({crs.name}) is not a geographic or projected system. {ASK_FOR_CRS}")
    return crs


def crs_to_text(crs: CRS | None) -> str:
    """Return `local`, a code such as EPSG:32628, or well-known text."""
    if crs is None:
        return LOCAL
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def crs_from_text(text: str) -> CRS | None:
    """Invert `crs_to_text`."""
    if text == LOCAL:
        return None
    return CRS.from_wkt(text) if "[" in text else CRS.from_authority(*text.split(":"))


def is_real(crs: CRS | None) -> bool:
    """Say whether a system places points on the Earth; GeoPackage's "undefined" and engineering ones do not."""
    return crs is not None and (crs.is_geographic or crs.is_projected) and not crs.name.lower().startswith("undefined")


def metres_per_unit(crs: CRS | None) -> float:
    """Return the length of a projected system's unit. Local data keep their own units, so None gives 1."""
    return 1.0 if crs is None else float(crs.axis_info[0].unit_conversion_factor)


def convert_xy(
    x: NDArray[np.floating], y: NDArray[np.floating], source: CRS | None, target: CRS | None
) -> NDArray[np.float64]:
    """Convert coordinates to (2, n), infinite where they have no place. Both systems are real, or both None."""
    if source == target:
        return np.array([x, y])
    # pyproj tries an array of one element as a scalar, which NumPy deprecates; a list avoids that.
    given = (x.tolist(), y.tolist()) if len(x) == 1 else (x, y)
    moved = np.array(_transformer(source, target).transform(*given))
    if (lost := np.isinf(moved[0])).any():
        _check_download(x[lost], y[lost], source, target)
    return moved


def _check_download(x: NDArray[np.floating], y: NDArray[np.floating], source: CRS | None, target: CRS | None) -> None:
    """Raise an error if these points were lost only because PROJ could not fetch a datum's grid, as conda has it do."""
    transformer = _transformer(source, target)
    if not transformer.is_network_enabled:
        return
    try:
        transformer.transform(x.tolist(), y.tolist(), errcheck=True)
    except ProjError as error:
        if "network error" in str(error).lower():
            raise GeoBayesError(
                "To convert between coordinate systems, PROJ is set to download a grid, and could not. Connect to "
                "the internet, or set the environment variable PROJ_NETWORK=OFF to convert without the grid."
            ) from error


def embed_xy(x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[np.float64]:
    """Place coordinates on the WGS 84 ellipsoid: (n, 3) geocentric metres, NaN where impossible for `crs`.

    With no CRS they come back unchanged, as (n, 2).
    """
    east, north = np.asarray(x, dtype=float).ravel(), np.asarray(y, dtype=float).ravel()
    if crs is None:
        return np.column_stack([east, north])
    longitude, latitude = np.radians(_degrees(east, north, crs))
    sine = np.sin(latitude)
    normal = _SEMI_MAJOR_AXIS / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    radius = normal * np.cos(latitude)
    return np.column_stack(
        [radius * np.cos(longitude), radius * np.sin(longitude), normal * (1 - _ECCENTRICITY_SQUARED) * sine]
    )


def embed(points: gpd.GeoSeries) -> NDArray[np.float64]:
    """Return `embed_xy` of points, NaN for missing ones. Coordinates impossible for their CRS are an error."""
    x, y = _coordinates(points)
    crs = _crs_of(points)
    embedded = embed_xy(x, y, crs)
    impossible = ~np.isfinite(embedded).all(axis=1) & ~np.isnan(x)
    if impossible.any():
        first = impossible.argmax()
        raise GeoBayesError(
            f"The coordinates in {name_rows(impossible)}, such as x = {x[first]:.10g}, y = {y[first]:.10g}, are "
            f"impossible in {crs.name if crs else 'a plane'}. Correct them, check that x (longitude) and y (latitude) "
            "are not swapped, or give the right system with --crs (crs= in Python)."
        )
    return embedded


def map_crs(geometry: gpd.GeoSeries, area: gpd.GeoSeries | None = None) -> CRS | None:
    """Choose the system for maps: the data's own if it is true to scale over them, else a local one in metres.

    The data's own is passed over too if its map ends among the data, or in the `area` that is to be mapped.
    """
    crs = _crs_of(geometry)
    if crs is None:
        return None
    x, y = _probes(geometry)
    longitude, latitude = _degrees(x, y, crs)
    known = ~np.isnan(longitude)
    if not known.any():
        raise GeoBayesError(f"No coordinates are possible in {crs.name}, so that is not their system. {ASK_FOR_CRS}")
    if crs.is_projected and _true_to_scale(x[known], y[known], crs):
        points = np.array([x[known], y[known]])
        if area is not None and (area_crs := _crs_of(area)) is not None:
            points = np.hstack([points, convert_xy(*_probes(area), area_crs, crs)])
        if _in_one_piece(points, crs):
            return crs
    longitude, latitude = longitude[known], latitude[known]
    middle, width = _longitude_span(longitude)
    south, north = latitude.min(), latitude.max()
    if width <= _UTM_WIDTH and _UTM_LATITUDES[0] <= south and north <= _UTM_LATITUDES[1]:
        utm = CRS.from_epsg((32601 if south + north >= 0 else 32701) + int((middle + 180) // 6) % 60)
        easting, northing = convert_xy(longitude, latitude, WGS84, utm)
        if _true_to_scale(easting, northing, utm):
            return utm
    centre = (south + north) / 2
    if width > 180 and south * north > 0:  # the data ring a pole
        centre = np.copysign(90.0, centre)
    return CRS.from_proj4(f"+proj=laea +lat_0={centre:.2f} +lon_0={middle:.2f} +datum=WGS84 +units=m +no_defs")


def align(frame: Layer, crs: CRS | None, *, what: str) -> Layer:
    """Return a layer in the data's coordinate system (None for local data). `what` names it in messages."""
    own = _crs_of(frame)
    if crs is None:
        if own is not None:
            raise GeoBayesError(
                f"The data have local coordinates, so the {what}, in {own.name}, cannot be placed among them. Give "
                f"the data's real system with --crs (crs= in Python), or supply the {what} in local coordinates."
            )
        return frame if frame.crs is None else frame.set_crs(None, allow_override=True)
    if own is None:
        raise GeoBayesError(
            f"No coordinate system is known for the {what}, and the data are in {crs.name}. "
            "Give it with --crs (crs= in Python)."
        )
    if own == crs:
        return frame
    _transformer(own, crs)  # for its message, where no transformation exists
    moved = frame.to_crs(crs)
    lost = np.isinf(shapely.bounds(moved.geometry.to_numpy())).any(axis=1)
    if lost.any():
        x, y = shapely.get_coordinates(frame.geometry.to_numpy()[lost]).T
        _check_download(x, y, own, crs)
        raise GeoBayesError(
            f"In the {what}, {name_rows(lost)} cannot be converted from {own.name} to {crs.name}. "
            "Check the coordinates and the layer's coordinate system."
        )
    return moved


def find_sites(points: gpd.GeoSeries) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Group rows with identical coordinates: each row's site, and each site's first row, in order of appearance."""
    x, y = _coordinates(points)
    site_of_row, _ = pd.factorize(x + 1j * y, use_na_sentinel=False)
    _, first_row = np.unique(site_of_row, return_index=True)
    return site_of_row.astype(np.int64), first_row.astype(np.int64)


def check_spread(points: gpd.GeoSeries) -> None:
    """Notify of points far from all the others, such as a (0, 0) that stands for "unknown"."""
    x, y = _coordinates(points)
    crs = _crs_of(points)
    embedded = embed_xy(x, y, crs)
    distinct = np.unique(embedded[np.isfinite(embedded).all(axis=1)], axis=0)
    if len(distinct) < 5:
        return
    centre = np.median(distinct, axis=0)
    usual = np.quantile(np.linalg.norm(distinct - centre, axis=1), 0.9, method="lower")
    distance = np.linalg.norm(embedded - centre, axis=1)
    at_origin = (x == 0) & (y == 0) & (crs is not None)
    stray = distance > np.where(at_origin, 1.5, _STRAY_FACTOR) * usual
    if stray.any():
        first = stray.argmax()
        notify(
            tr(
                "Far from the other points: {rows}. The first, at x = {x:.10g}, y = {y:.10g}, is {distance} from their "
                "centre, while nine in ten are within {usual_distance}. Check those coordinates, and leave unknown "
                "ones empty.",
                rows=name_rows(stray),
                x=x[first],
                y=y[first],
                distance=_length(distance[first], crs),
                usual_distance=_length(usual, crs),
            ),
            fault=tr("Some sites lie far from all the others, and their coordinates may be wrong."),
        )


def check_overlap(points: gpd.GeoSeries, other: gpd.GeoSeries, *, what: str) -> None:
    """Notify if another layer lies far from the data, and say whether swapping the coordinates would mend it."""
    crs, other_crs = _crs_of(points), _crs_of(other)
    if (crs is None) != (other_crs is None):
        return  # `align` refuses such a pair
    (x, y), (other_x, other_y) = _probes(points), _probes(other)
    here, there = embed_xy(x, y, crs), embed_xy(other_x, other_y, other_crs)
    gap = _gap(here, there)
    if not gap > 0:
        return
    swaps = [_gap(embed_xy(y, x, crs), there), _gap(here, embed_xy(other_y, other_x, other_crs))]
    if crs is not None and other_crs is not None and crs.is_projected:  # the layer may have been degrees before `align`
        longitude, latitude = _degrees(other_x, other_y, other_crs)
        swaps.append(_gap(here, embed_xy(latitude, longitude, WGS84)))
    mend = (
        tr("They would overlap with latitude and longitude (y and x) swapped in one of them: check which is which.")
        if 0 in swaps
        else tr("Check the coordinate system of each.")
    )
    notify(
        sentences(
            tr(
                "The data and the {layer} lie far apart, by about {distance}.",
                layer=noun(what),
                distance=_length(gap, crs),
            ),
            mend,
        )
    )


def _crs_of(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> CRS | None:
    return layer.crs if is_real(layer.crs) else None


def _coordinates(points: gpd.GeoSeries) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    bounds = shapely.bounds(points.to_numpy())  # unlike get_x, gives NaN for empty points
    return bounds[:, 0], bounds[:, 1]


def _probes(geometry: gpd.GeoSeries) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Pick vertices that stand for a layer's extent: the outermost, and an even share of the rest."""
    vertices = shapely.get_coordinates(geometry.to_numpy())
    vertices = vertices[np.isfinite(vertices).all(axis=1)]
    if len(vertices) > _SCALE_PROBES:
        share = np.linspace(0, len(vertices) - 1, _SCALE_PROBES).astype(int)
        vertices = vertices[np.concatenate([share, vertices.argmin(axis=0), vertices.argmax(axis=0)])]
    return vertices[:, 0], vertices[:, 1]


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise GeoBayesError(
            f"Coordinates in {source.name} cannot be converted to {target.name}. {ASK_FOR_CRS}"
        ) from error


def _degrees(x: NDArray[np.float64], y: NDArray[np.float64], crs: CRS) -> NDArray[np.float64]:
    """Convert to WGS 84 longitude and latitude, (2, n), NaN where there is no such place."""
    degrees = convert_xy(x, y, crs, WGS84)
    if crs.is_projected:
        # Beyond the pole, projections wrap round instead of failing: such points do not convert back.
        quadrant = _QUARTER_MERIDIAN / metres_per_unit(crs)
        far = np.flatnonzero((np.abs(x) > quadrant) | (np.abs(y) > quadrant))
        if len(far):
            back = convert_xy(degrees[0, far], degrees[1, far], WGS84, crs)
            degrees[:, far[~(np.abs(back[1] - y[far]) < quadrant / 100)]] = np.nan
    degrees[:, ~((np.abs(degrees[0]) <= 360) & (np.abs(degrees[1]) <= 90))] = np.nan
    return degrees


def _true_to_scale(x: NDArray[np.float64], y: NDArray[np.float64], crs: CRS) -> bool:
    """Compare a metre on the map with a metre on the ground, in every direction, at each point."""
    step = 1 / metres_per_unit(crs)
    origin = embed_xy(x, y, crs)
    jacobian = np.stack([embed_xy(x + step, y, crs) - origin, embed_xy(x, y + step, crs) - origin], axis=-1)
    if not np.isfinite(jacobian).all():
        return False
    return bool((np.abs(np.linalg.svd(jacobian, compute_uv=False) - 1) <= _SCALE_TOLERANCE).all())


def _in_one_piece(points: NDArray[np.float64], crs: CRS) -> bool:
    """Say whether points (2, n) spread no more widely on the map than they could on the ground."""
    ground = embed_xy(points[0], points[1], crs)
    known = np.isfinite(ground).all(axis=1)
    on_map = np.ptp(points[0, known]) * metres_per_unit(crs)
    return bool(on_map <= max(2 * np.linalg.norm(np.ptp(ground[known], axis=0)), _QUARTER_MERIDIAN / 10))


def _longitude_span(longitude: NDArray[np.float64]) -> tuple[float, float]:
    """Return the middle and width of the shortest arc that holds every longitude."""
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    width = 360 - gaps.max()
    start = ordered[(gaps.argmax() + 1) % len(ordered)]
    return float((start + width / 2 + 180) % 360 - 180), float(width)


def _gap(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """Return the distance between two clouds' bounding spheres: 0 unless it exceeds the larger's diameter."""
    clouds = [cloud[np.isfinite(cloud).all(axis=1)] for cloud in (first, second)]
    if not all(len(cloud) for cloud in clouds):
        return np.nan
    centres = [(cloud.min(axis=0) + cloud.max(axis=0)) / 2 for cloud in clouds]
    radii = [np.linalg.norm(cloud - centre, axis=1).max() for cloud, centre in zip(clouds, centres, strict=True)]
    gap = float(np.linalg.norm(centres[0] - centres[1]) - sum(radii))
    return gap if gap > 2 * max(radii) > 0 else 0.0


def _length(distance: float, crs: CRS | None) -> Message:
    if crs is None:
        return tr("{distance:.4g} units", distance=distance)
    return (
        tr("{distance:,.0f} km", distance=distance / 1000)
        if distance >= 10_000
        else tr("{distance:,.0f} m", distance=distance)
    )

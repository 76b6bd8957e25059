"""From scikit-learn's X to points: which columns say where a row is, and whether a scaler has been at them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import CrsLike
from geobayes.geo.space import parse_crs
from geobayes.geo.tables.columns import find_column
from geobayes.geo.vectors.coordinates import Axes, find_axes
from geobayes.geo.vectors.layers import wkt_column
from geobayes.geo.vectors.points import read_points
from geobayes.messages import sentences, tr

Features: TypeAlias = pd.DataFrame | ArrayLike

_SCALE_THE_REST = tr(
    "geobayes needs no scaling: leave the scaler out, or scale the other columns alone, with "
    "make_column_transformer(('passthrough', [X_COLUMN, Y_COLUMN]), remainder=StandardScaler()) and coordinates=(0, 1)."
)


def as_table(features: Features) -> pd.DataFrame:
    """Return a frame. Columns that have no names are x0, x1 and so on, as in scikit-learn."""
    if sparse.issparse(features):
        raise GeoBayesError("X is sparse. Make it dense, as with sparse_output=False or sparse_threshold=0.")
    if np.ndim(features) != 2:
        raise GeoBayesError("X must be a GeoDataFrame, a DataFrame or an array, with rows and columns.")
    table = features if isinstance(features, pd.DataFrame) else pd.DataFrame(features).infer_objects()
    return table.rename(columns=lambda name: name if isinstance(name, str) else f"x{name}")


@dataclass(frozen=True)
class Layout:
    """The `columns` of X, and the `axes` among them unless it has a `geometry`."""

    columns: list[str]
    axes: Axes | None
    geometry: str | None
    crs: CrsLike | None

    @classmethod
    def of(cls, table: pd.DataFrame, coordinates: Sequence[str | int] | None, crs: CrsLike | None) -> "Layout":
        """Find where the rows are. Geometry goes first, as no scaler can change it."""
        columns = list(table.columns)
        geometry = table.active_geometry_name if isinstance(table, gpd.GeoDataFrame) else None
        geometry = geometry if geometry in columns else wkt_column(table)
        if geometry is not None:
            if coordinates is not None:
                raise GeoBayesError(f"X has its own geometry, in column {geometry!r}. Leave out coordinates=.")
            return cls(columns, None, geometry, crs)
        axes = find_axes(columns, x=None, y=None, crs=crs) if coordinates is None else _named(columns, coordinates)
        if axes is None:
            raise GeoBayesError(
                "Nothing says which columns of X are the coordinates. Give their names or positions, x first, as in "
                "coordinates=(0, 1), and their system with crs=. In a pipeline, those are of the columns as the last "
                "step gets them, and they must not be scaled."
            )
        if crs is not None or axes.in_degrees:
            _check_unscaled(table[list(axes)].apply(pd.to_numeric, errors="coerce").dropna().to_numpy(float), crs)
        return cls(columns, axes, None, crs)

    @property
    def covariates(self) -> list[str]:
        """The columns that do not say where a row is."""
        return [name for name in self.columns if name not in (self.axes or [self.geometry])]

    def points(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        """Read a table that has these columns, in this order."""
        x, y = self.axes or (None, None)
        table = table if list(table.columns) == self.columns else table.set_axis(self.columns, axis=1)
        return read_points(table, x=x, y=y, crs=self.crs)


def _named(columns: list[str], coordinates: Sequence[str | int]) -> Axes:
    if np.shape(coordinates) != (2,):
        raise GeoBayesError(f"coordinates= takes two columns, x and then y, as in (0, 1); got {coordinates!r}.")
    if any(not isinstance(own, str) and own not in range(-len(columns), len(columns)) for own in coordinates):
        raise GeoBayesError(f"coordinates={coordinates!r} is beyond the {len(columns)} columns of X. Count from 0.")
    return Axes(
        *(find_column(columns, own, role="coordinate") if isinstance(own, str) else columns[own] for own in coordinates)
    )


def _check_unscaled(xy: Floats, crs: CrsLike | None) -> None:
    """Refuse scaled coordinates, which are elsewhere on the Earth. Local ones may be true, so those get a warning."""
    if len(xy) < 3 or not _look_scaled(xy):
        return
    if crs is None or parse_crs(crs) is not None:
        raise GeoBayesError(
            f"The coordinates look scaled, so their places and distances would be wrong. {_SCALE_THE_REST} If they "
            "are true, give X as a GeoDataFrame."
        )
    notify(
        sentences(
            tr("The coordinates look scaled. If so, x and y are stretched unequally, and so is the map."),
            _SCALE_THE_REST,
        ),
        fault=tr("The coordinates look scaled, so distances are probably distorted."),
    )


def _look_scaled(xy: Floats) -> bool:
    """Say whether points (rows, 2) huddle at the origin, or have a spread or bounds that only a scaler would give."""
    low, middle, high = np.quantile(xy, [0.25, 0.5, 0.75], axis=0)
    ends = np.array([xy.min(axis=0), xy.max(axis=0)])
    at_origin = (np.abs(middle) <= 1).all() and (high - low <= 3).all()
    unit_spread = np.isclose([xy.std(axis=0), xy.std(axis=0, ddof=1)], 1, rtol=1e-6).any()
    unit_box = np.isclose(high - low, 1, rtol=1e-6).all() or np.isclose(ends.T, [0, 1]).all(axis=1).any()
    on_each = (xy == ends[:, None]).sum(axis=1)  # a square grid has equal bounds too, but many points on them
    same_bounds = np.allclose(ends[:, 0], ends[:, 1], rtol=1e-9) and on_each.min() < np.sqrt(len(xy)) / 2
    return bool(at_origin or unit_spread or unit_box or same_bounds)

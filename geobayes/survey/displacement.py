"""Raster covariates at points that were moved for privacy, by a uniform angle and a uniform distance.

A row gets each term's mean over the places that its point could have come from, which is regression calibration. For
that it keeps the share of each category, and of some nodes of any number that does not enter in a straight line.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS, Geod

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.grammar import Node
from geobayes.formula.inputs import category_uses
from geobayes.formula.levels import labelled
from geobayes.formula.shares import node_name, share_name
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import WGS84, convert_xy
from geobayes.geo.tables.columns import find_column, fold, name_rows, numeric
from geobayes.messages import tr
from geobayes.survey.categories import notify_codes_as_numbers
from geobayes.survey.variables import gather

_URBAN, _RURAL, _FARTHER = 2000.0, 5000.0, 0.01
"""The DHS moves clusters by up to so many metres, and this share of the rural ones up to twice as far."""

_KINDS = {"u": _URBAN, "urban": _URBAN, "r": _RURAL, "rural": _RURAL}
_MOST_NODES, _FEWEST_NODES, _SAMPLES, _FAR_NODES = 1024, 64, 2_000_000, 32
_GOLDEN_ANGLE, _LIKE_KM, _NODES = 180 * (3 - math.sqrt(5)), 20, 32


def read_displacement(value: str | float | None) -> str | float | None:
    """Check a user's displacement, and return it as a number or a column's name."""
    try:
        metres = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return value
    if not 0 < metres < math.inf:
        raise GeoBayesError(f"--displacement must be a distance above 0, in metres, or a column; got {value}.")
    return metres


@dataclass(frozen=True)
class Displaced:
    """Some `points`, each with the most metres that it was moved, and the chance that it went up to twice as far."""

    points: gpd.GeoSeries
    metres: Floats
    farther: Floats

    @classmethod
    def of(cls, points: gpd.GeoDataFrame, given: str | float) -> "Displaced":
        """Read a distance, or a column of distances or of the words urban and rural."""
        metres, farther = np.zeros((2, len(points)))
        if not isinstance(given, str):
            metres += given
        else:
            values = points[find_column(points.columns, given, role="--displacement column")]
            codes, labels = labelled(values)
            if labels and all(fold(own) in _KINDS for own in labels):
                metres = np.array([*(_KINDS[fold(own)] for own in labels), np.nan])[codes]
                farther = _FARTHER * (metres == _RURAL)
                assume(
                    tr("As in the DHS, urban points were moved up to 2 km, and rural ones up to 5 km (1% up to 10).")
                )
            elif ((metres := numeric(values)) < 0).any():
                raise GeoBayesError(f"The distances in {values.name!r} are negative in {name_rows(metres < 0)}.")
        if points.crs is not None and not (metres > _LIKE_KM).any():
            raise GeoBayesError(
                f"--displacement is in metres, and here it is at most {np.nanmax(metres, initial=0):g}. Give metres, "
                "or a column that says urban or rural, or U or R."
            )
        return cls(points.geometry, metres, farther)

    @cached_property
    def _origins(self) -> tuple[Floats, Floats, CRS | None, Floats, np.ndarray]:
        """The x and y (points, nodes) that distinct points may be from, their CRS and chances, and each row's point."""
        x, y = self.points.x.to_numpy(), self.points.y.to_numpy()
        table = np.column_stack([x, y, self.metres, self.farther])
        known, of_row = np.isfinite(table).all(axis=1), np.full(len(x), -1)
        table, of_row[known] = np.unique(table[known], axis=0, return_inverse=True)
        count = int(np.clip(_SAMPLES // max(len(table), 1), _FEWEST_NODES, _MOST_NODES))
        (x, y, metres, farther), far = table.T[:, :, None], _FAR_NODES * bool(self.farther.any())
        reach = metres * np.append((np.arange(count) + 0.5) / count, 2 * (np.arange(far) + 0.5) / max(far, 1))
        chances = np.where(np.arange(count + far) < count, (1 - farther) / count, farther / max(far, 1))
        angle = _GOLDEN_ANGLE * np.arange(count + far)
        if self.points.crs is None:
            return x + reach * np.sin(np.radians(angle)), y + reach * np.cos(np.radians(angle)), None, chances, of_row
        east, north = convert_xy(x[:, 0], y[:, 0], self.points.crs, WGS84)[:, :, None]
        east, north, angle, reach = np.array(np.broadcast_arrays(east, north, angle, reach))
        east, north, _ = Geod(ellps="WGS84").fwd(east, north, angle, reach)
        return east, north, WGS84, chances, of_row

    def gather(
        self,
        table: gpd.GeoDataFrame,
        formulas: Sequence[Parsed],
        rasters: Mapping[str, Covariate],
        people: Covariate | None,
    ) -> pd.DataFrame:
        """Return the formulas' variables. Where there are `people`, a point is likelier to be from where they live."""
        x, y, crs, chances, of_row = self._origins
        living = chances if people is None else chances * np.nan_to_num(people.sample(x, y, crs)).clip(min=0)
        if people is not None and (empty := ~living.any(axis=1)).any():
            notify(
                tr(
                    "The population raster has nobody within reach of {count:,} of {total:,} displaced points. For "
                    "those, all the ground around counts.",
                    count=empty.sum(),
                    total=len(x),
                )
            )
        parts = [part for own in formulas for part in own.parts + own.offsets]
        factors, bent = category_uses(parts), {name for own in parts if own.kind != "column" for name in own.variables}
        groups, columns, shares = {name for own in formulas for name in own.group_variables}, {}, dict[str, pd.Series]()
        for name, raster in rasters.items():
            notify_codes_as_numbers(name, raster, formulas)
            known = pd.notna(values := raster.sample(x, y, crs))
            weights = np.where((living * known).any(axis=1, keepdims=True), living, chances) * known
            weights /= np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)[:, None]
            codes, levels = pd.factorize(values.ravel(), sort=True)
            coded = factors[name] or name in groups or (name in bent and len(levels) <= _NODES)
            if values.dtype.kind == "f" and not coded:
                columns[name] = pd.Series((weights * np.nan_to_num(values)).sum(axis=1))
                shares |= _on_nodes(name, values, weights, parts) if name in bent else {}
                continue
            found = np.array([(weights * (codes.reshape(x.shape) == k)).sum(axis=1) for k in range(len(levels))] or [0])
            commonest = pd.Series(levels).reindex(np.where(weights.sum(axis=1) > 0, np.argmax(found, axis=0), -1))
            columns[name] = commonest.reset_index(drop=True)
            if name in groups:
                notify(
                    tr(
                        "A group takes the commonest {name!r} around a displaced point. For shares, write C({name}).",
                        name=name,
                    )
                )
            else:
                shares |= {share_name(name, own): pd.Series(share) for own, share in zip(levels, found, strict=False)}
        columns, shares = ({k: own.reindex(of_row).to_numpy() for k, own in part.items()} for part in (columns, shares))
        return gather(table.assign(**columns), formulas, {}, groups=True).assign(**shares)


def _on_nodes(name: str, values: Floats, weights: Floats, parts: Sequence[Node]) -> dict[str, pd.Series]:
    """Share each of some values (points, places) between the two nodes around it, so that its mean is kept.

    Any number in the formula's `parts` may be a threshold, so it has a node on each side.
    """
    known = values[np.isfinite(values)]
    even = np.linspace(0, 1, _NODES // 2)
    nodes = np.union1d(np.quantile(known, even), np.interp(even, [0, 1], [known.min(), known.max()]))
    numbers = [own.number for part in parts if name in part.variables for own in part.walk() if own.kind == "number"]
    edges = np.add.outer([*numbers, *np.negative(numbers)], np.ptp(nodes) * np.array([-1e-9, 0, 1e-9]))
    nodes = np.union1d(nodes, edges.clip(nodes[0], nodes[-1]))
    place = np.interp(np.nan_to_num(values), nodes, np.arange(len(nodes)))
    return {
        node_name(name, node): pd.Series((weights * np.maximum(1 - np.abs(place - k), 0)).sum(axis=1))
        for k, node in enumerate(nodes.tolist())
    }

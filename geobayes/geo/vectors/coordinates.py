"""Finding a table's coordinate columns, and reading degrees, minutes and seconds."""

import re
from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.inputs import CrsLike
from geobayes.geo.space import parse_crs
from geobayes.geo.tables.columns import find_column, fold, name_cells, name_columns, numeric
from geobayes.geo.tables.numbers import TextCells
from geobayes.messages import joined, tr

_LONGITUDE = frozenset({"lon", "long", "lng", "longitude"})
_LATITUDE = frozenset({"lat", "latitude"})
_KINDS = ((_LONGITUDE, _LATITUDE), (("x",), ("y",)), (("easting",), ("northing",)))
# Words that may stand beside an axis in a name, as in X_CENTROID, decimalLatitude or "Easting (m)".
_QUALIFIERS = r"coord(?:inate)?s?|centroid|cent(?:er|re)|point|gps|utm|decimal|deg(?:rees)?|dd|wgs(?:84)?|num|km|m"
_NAME = re.compile(rf"(?:{_QUALIFIERS})*(longitude|latitude|easting|northing|long|lon|lng|lat|x|y)(?:{_QUALIFIERS})*")
# Kobo and ODK put the question's name first: _location_latitude, household-gps-Longitude.
_ANSWER = re.compile(r"(.+)(longitude|latitude)_?")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([nsew])? ?([+-])?{_PART}(?:(?: ?[°od:] ?| ){_PART}(?:(?: ?['m:] ?| ){_PART} ?(?:\"|'')?| ?')?| ?°)? ?([nsew])?"
)
_PLAIN_MARKS = str.maketrans("\u2032\u2019\u2018\u201d\u201c\u2212", "'''\"\"-")


class Axes(NamedTuple):
    """The columns that hold x and y."""

    x: str
    y: str

    @property
    def in_degrees(self) -> bool:
        """Whether the columns are named as longitude and latitude."""
        return _angle_name(self.x) in _LONGITUDE and _angle_name(self.y) in _LATITUDE


def find_axes(columns: Iterable[str], *, x: str | None, y: str | None, crs: CrsLike | None) -> Axes | None:
    """Return the coordinate columns: those named, else those whose names say so, else None."""
    columns = list(columns)
    if x is not None or y is not None:
        return _named_axes(columns, x, y)
    candidates = [[_candidates(columns, words) for words in kind] for kind in _KINDS]
    pairs = [Axes(xs[0], ys[0]) for xs, ys in candidates if len(xs) == len(ys) == 1]
    if not pairs:
        rivals = next((xs + ys for xs, ys in candidates if xs and ys), None)
        answers = [] if rivals else _answers(columns)
        if len(answers) == 1:
            return answers[0]
        if rivals := rivals or [name for pair in answers for name in pair]:
            raise GeoBayesError(
                f"Several columns could be the coordinates: {name_columns(rivals)}. "
                "Choose with --x and --y (x= and y= in Python)."
            )
        return None
    system = None if crs is None else parse_crs(crs)
    degrees_wanted = crs is None or (system is not None and system.is_geographic)
    chosen = next((pair for pair in pairs if pair.in_degrees == degrees_wanted), pairs[0])
    if len(pairs) > 1:
        others = joined(", ", (joined(" and ", pair) for pair in pairs if pair != chosen))
        assume(
            tr(
                "Coordinates were taken from {x} and {y}, not {others}. To choose, use --x and --y (x= and y= in "
                "Python).",
                x=chosen.x,
                y=chosen.y,
                others=others,
            )
        )
    return chosen


def read_axis(values: pd.Series, *, hemispheres: str) -> NDArray[np.float64]:
    """Read a coordinate column of numbers or of angles such as 13°27'15"N. `hemispheres` is "ew" or "ns"."""
    if not pd.api.types.is_string_dtype(values.dtype):
        return numeric(values)
    cells = TextCells(values)
    words = cells.present & ~cells.is_number
    text = cells.text
    angles = np.array([_angle(cell, hemispheres) if cell else np.nan for cell in text])
    if words.any() and np.isnan(angles[cells.present]).any():
        unread = words & np.isnan(angles)
        raise GeoBayesError(
            f"Column {values.name!r} has no readable coordinate in "
            f"{name_cells(text, unread if unread.any() else words)}. Write a number, or an angle such as "
            f"13°27'15\"{hemispheres[0].upper()} with minutes and seconds below 60, or leave the cell empty; "
            "check that longitude (E, W) and latitude (N, S) are not swapped."
        )
    if words.any():
        return angles
    # 13.456 cannot be thirteen thousand degrees, so a column named as an angle is never ambiguous.
    if cells.ambiguous().any() and len(cells.marks()) == 2 and _angle_name(values.name) in _LONGITUDE | _LATITUDE:
        return angles
    return numeric(values)


def _axis(name: object) -> str | None:
    match = _NAME.fullmatch(re.sub(r"[\W_]", "", fold(name)))
    return match[1] if match else None


def _angle_name(name: object) -> str | None:
    answer = _ANSWER.fullmatch(fold(name))
    return _axis(name) or (answer[2] if answer else None)


def _answers(columns: list[str]) -> list[Axes]:
    """List the pairs of columns that hold the longitude and latitude of one question."""
    parts = {match.groups(): name for name in columns if (match := _ANSWER.fullmatch(fold(name)))}
    return [
        Axes(name, parts[question, "latitude"])
        for (question, axis), name in parts.items()
        if axis == "longitude" and (question, "latitude") in parts
    ]


def _candidates(columns: list[str], words: Container[str | None]) -> list[str]:
    """List the columns named as one of `words`, or failing that, with a qualifier beside it."""
    return [name for name in columns if fold(name) in words] or [name for name in columns if _axis(name) in words]


def _named_axes(columns: list[str], x: str | None, y: str | None) -> Axes:
    if x is None or y is None:
        raise GeoBayesError("Name both coordinate columns, with --x and --y (x= and y= in Python), or neither.")
    axes = Axes(find_column(columns, x, role="x column"), find_column(columns, y, role="y column"))
    if axes.x == axes.y:
        raise GeoBayesError(f"--x and --y (x= and y= in Python) both name {axes.x!r}. Name two columns.")
    if Axes(axes.y, axes.x).in_degrees:
        notify(
            tr("x is {x} and y is {y}, which looks swapped: x should be longitude, and y latitude.", x=axes.x, y=axes.y)
        )
    return axes


def _angle(text: str, hemispheres: str) -> float:
    """Read one angle as degrees, or give NaN."""
    match = _ANGLE.fullmatch(fold(text.replace("º", "°").replace("\N{RING ABOVE}", "°")).translate(_PLAIN_MARKS))
    if match is None:
        return np.nan
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    side = (before or "") + (after or "")
    contradicted = sign == "-" and side == hemispheres[0]
    if side not in {"", *hemispheres} or contradicted or minutes >= 60 or seconds > 60:
        return np.nan
    return (-1 if sign == "-" or side in {"s", "w"} else 1) * (degrees + minutes / 60 + seconds / 3600)

"""Values known only to lie beyond a limit, such as a laboratory's `<0.5` or a registry's `<5`."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.values import BELOW, BELOW_BUT_NOT_ZERO
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.tables.columns import find_column, name_cells, name_rows, numeric
from geobayes.geo.tables.numbers import TextCells
from geobayes.messages import tr
from geobayes.survey.flags import flag_column, limit_column, non_detects, read_flags

_MARK = r"^\s*([<≤>≥]\s*=?)\s*(?=[-+.,\d])|(?<=\d)\s*(\+)\s*$"
_MAP = "geobayes map"


@dataclass(frozen=True)
class Limits:
    """What the user says of limits: a column of `flags`, and the `limit` as a column or a number."""

    flags: str | None = None
    limit: str | float | None = None


def read_limit(given: str | float | None) -> str | float | None:
    """Return a user's limit as a number, unless it is the name of a column."""
    if given is None or (isinstance(given, str) and not re.fullmatch(r"[-+.,\d\s]+(e[-+]?\d+)?", given)):
        return given
    return to_number(given, "--limit, unless it is a column,")


@dataclass(frozen=True)
class Bounded:
    """A column's `values`, which are limits where `sides` is not 0. A `reached` limit may be the value itself."""

    values: pd.Series
    sides: Integers
    reached: Booleans

    def for_family(self, support: Support) -> "Bounded":
        """Return the values as a family with this support takes them."""
        y, sides = self.values.to_numpy(float, copy=True), self.sides.copy()
        zeros, below = (y == 0) & (sides == 0), sides == BELOW
        if support is Support.POSITIVE and zeros.any() and below.any():
            y[zeros], sides[zeros] = (limit := y[below].max()), BELOW
            assume(
                tr(
                    "The zeros of {name!r} are taken to be below the limit of {limit:g}: {rows}.",
                    name=self.values.name,
                    limit=limit,
                    rows=name_rows(zeros),
                )
            )
        elif support in (Support.COUNTS, Support.CASES):
            whole = np.where(below, np.floor(y), np.ceil(y))
            y = np.where(sides == 0, y, whole + sides * ((whole == y) & ~self.reached))
            sides[below & (y == 0)] = 0
            if zeros.any() and (below := sides == BELOW).any():
                sides[below] = BELOW_BUT_NOT_ZERO
                assume(
                    tr(
                        "As {name!r} shows its zeros, a count below a limit is taken to be at least 1.",
                        name=self.values.name,
                    )
                )
        return Bounded(pd.Series(y, self.values.index, name=self.values.name), sides, self.reached)


def read_limits(table: pd.DataFrame, name: str, limits: Limits) -> Bounded | None:
    """Read a column in which some values are censored. Return None if none is."""
    if pd.api.types.is_numeric_dtype(table[name].dtype) and limits == Limits():
        return None
    column, sides, reached = _unmarked(table[name])
    cells = TextCells(column)
    if not cells.is_number.any() and limits == Limits():  # words alone, such as yes and no
        return None
    unseen = non_detects(cells)
    sides[unseen] = BELOW
    if limits.flags is not None:
        flags = read_flags(table, limits.flags, np.fmax(cells.numbers("."), cells.numbers(",")))
        sides, unseen = np.where(flags, flags, sides), unseen | ((flags != 0) & ~cells.is_number)
    _refuse_words(name, cells, cells.present & ~cells.is_number & ~unseen)
    if not sides.any() and limits == Limits():
        return None
    y: Floats = numeric(column.mask(unseen)).copy()
    if limits.limit is not None:
        y, sides = _at_stated_limits(table, name, y, sides, limits)
    elif limits.flags is not None or unseen.any():
        y = _at_found_limits(table, name, y, sides, cells.text)
    if (lacking := (sides != 0) & np.isnan(y)).any():
        raise GeoBayesError(f"The --limit column {limits.limit!r} is empty in {name_rows(lacking)}. Fill those in.")
    return Bounded(pd.Series(y, table.index, name=name), sides, reached) if sides.any() else None


def _unmarked(column: pd.Series) -> tuple[pd.Series, Integers, Booleans]:
    """Split cells such as <0.5, >=100 and 100+ into their numbers, their sides, and whether they reach their limit."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        return column, np.zeros(len(column), np.int8), np.zeros(len(column), bool)
    text = column.astype(object).map(str, na_action="ignore").astype("string")
    found = text.str.extract(_MARK).fillna("")
    below, above, reached = ((found[0] + found[1]).str.contains(m).to_numpy(bool) for m in ("[<≤]", "[>≥+]", "[≤≥=+]"))
    bare = text.str.replace(_MARK, "", regex=True).astype(object).where(text.notna(), None)
    return bare if (below | above).any() else column, above.astype(np.int8) - below, reached


def _refuse_words(name: str, cells: TextCells, words: Booleans) -> None:
    if words.any() and len(pd.unique(cells.text[cells.is_number])) > 2:
        raise GeoBayesError(
            f"Column {name!r} holds numbers, but has text in {name_cells(cells.text, words)}. If that stands for a "
            f"value beyond a limit, write it like <0.5 or >2000. If nothing was measured there, give --missing "
            f'"{name}={cells.text[words][0]}" (missing= in Python). Otherwise correct those cells.'
        )


def _at_stated_limits(
    table: pd.DataFrame, name: str, y: Floats, sides: Integers, limits: Limits
) -> tuple[Floats, Integers]:
    """Put the rows that are below a limit at the one stated. If none is marked, they are those that do not pass it."""
    stated = np.full(len(y), limits.limit, object)
    if isinstance(limits.limit, str):
        stated = numeric(table[find_column(table.columns, limits.limit, role="--limit column")])
    stated = stated.astype(float)
    if limits.flags is None and not (sides == BELOW).any():
        sides = np.where(y <= stated, BELOW, sides).astype(np.int8)
        if not (sides == BELOW).any():
            notify(
                tr("No value of {name!r} is marked as below a limit, or is at or below --limit. Check both.", name=name)
            )
    replaced = (sides == BELOW) & np.isfinite(stated) & ~(y > stated)
    return np.where(replaced | ((sides != 0) & np.isnan(y)), stated, y), sides


def _at_found_limits(table: pd.DataFrame, name: str, y: Floats, sides: Integers, text: np.ndarray) -> Floats:
    """Give the marked rows that have no number, or a 0, the limit that the table states in a column of its own."""
    lacking = (sides != 0) & (np.isnan(y) | ((y == 0) & (sides == BELOW) & ~(y < 0).any()))
    rows = lacking if lacking.any() else sides == BELOW
    source = limit_column(table, name, rows)
    stated = None if source is None else numeric(table[source].where(rows))
    if not lacking.any():
        if stated is not None and (stated > y).any():
            notify(
                tr(
                    "The flagged values of {name!r} were taken as their limits. To use {column!r}, give --limit "
                    "{column}.",
                    name=name,
                    column=source,
                )
            )
        return y
    if stated is not None and not np.nanmedian(stated) > np.nanmax(y, initial=0):  # else it is in another unit
        assume(
            tr(
                "The limits of {name!r} were taken from {column!r}, in {rows}.",
                name=name,
                column=source,
                rows=name_rows(lacking),
            )
        )
        return np.where(lacking, stated, y)
    word = next((cell for cell in text[lacking & np.isnan(y)] if cell), None)
    raise GeoBayesError(
        f"Column {name!r} is marked as beyond a limit in {name_cells(text, lacking) if word else name_rows(lacking)}, "
        f"but no limit is given. State it with --limit VALUE or --limit COLUMN in {_MAP} (limit= in Python). Leaving "
        "those rows out would make the map too high."
        + (f' If {word!r} means that nothing was measured, give --missing "{name}={word}".' if word else "")
    )


def doubt_unmarked(table: pd.DataFrame, name: str, y: Floats, support: Support) -> None:
    """Warn of signs that a response has limits, though none was read: a column of flags, or a heap at its minimum."""
    if flags := flag_column(table.drop(columns=name), y):
        notify(
            tr(
                "Column {column!r} seems to flag values of {name!r} that are below a limit, but it was not used. Give "
                "--censored {typed} in geobayes map (censored= in Python).",
                column=flags,
                name=name,
                typed=flags if flags.isidentifier() else repr(flags),
            ),
            fault=tr("Values below a limit were probably taken as exact or left out, so the figures may be too high."),
        )
        return
    distinct, ties = np.unique(y[np.isfinite(y)], return_counts=True)
    if support in (Support.COUNTS, Support.CASES) or len(ties) < 10 or distinct[0] == 0:
        return
    if ties[0] < max(5, 0.1 * ties.sum(), 3 * ties[1:].max()):
        return
    # Analysts put the limit, half of it or its negative in place of such values. The gap above them says which.
    heap, following = distinct[:2]
    limit = abs(heap) if heap < 0 else next(heap * k for k in (2, math.sqrt(2), 1) if following >= 0.99 * heap * k)
    notify(
        tr(
            "{count:,} of the {total:,} values of {name!r} are {lowest:g}, its lowest; the next is {second_lowest:g}. "
            "If they stand for values below a limit, give that limit itself in geobayes map, as in --limit {limit}, or "
            "flag them in a column and give --censored COLUMN (limit= and censored= in Python).",
            count=ties[0],
            total=ties.sum(),
            name=name,
            lowest=heap,
            second_lowest=following,
            limit=f"{limit:.3g}",
        )
    )

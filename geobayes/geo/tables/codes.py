"""Codes that stand for a missing value: blanking those that the user states, and suspecting those left in."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import assume, notify
from geobayes.geo.conventions import stated
from geobayes.geo.tables.columns import fold, name_columns, name_rows
from geobayes.geo.tables.numbers import TextCells
from geobayes.messages import Message, joined, tr, trn

_CODE = re.compile(r"-?(9+[4-9]|99+\.9+|6{2,}|7{2,}|8{2,}|[789]|3276[78]|65535|214748364[78])|-1|-1{3,}")
_FLOAT_FILL = 1e30
_TAIL = 10  # values that show how fast a column thins out
_SURPRISE = 5.0  # minus the log of the chance that the column's own tail leaves such a gap
_PILE = 5


class Blanker:
    """Makes the stated codes missing in the columns of one input, and counts them for one notice.

    With `named_only`, a code that was stated without a column's name is left alone.
    """

    def __init__(self, *, named_only: bool = False) -> None:
        self._conventions = stated()
        self._named_only = named_only
        self.active = bool(self._conventions.missing)
        self.counts: Counter[str] = Counter()

    def find(self, values: pd.Series) -> NDArray[np.bool_]:
        """Say which cells hold one of their column's codes. Numbers match by value, and words in any letter case."""
        codes = self._conventions.codes(values.name)
        if self._named_only:
            codes = tuple(Counter(codes) - Counter(self._conventions.codes("")))
        if not codes or pd.api.types.is_bool_dtype(values.dtype) or values.dtype.name == "geometry":
            return np.zeros(len(values), dtype=bool)
        typed = TextCells(pd.Series(codes, dtype=object))
        numbers = np.where(np.isnan(typed.numbers(".")), typed.numbers(","), typed.numbers("."))
        if pd.api.types.is_numeric_dtype(values.dtype):
            with np.errstate(over="ignore"):  # a file may have stored -99.9 in single precision
                wanted = np.concatenate([numbers, numbers[numbers % 1 != 0].astype(np.float32)])
            return np.isin(values.to_numpy(float, na_value=np.nan), wanted)
        words = {fold(code) for code in codes}
        if values.dtype.kind == "M":  # such as 1900-01-01
            values = values.astype(str)
        cells = TextCells(values.astype(object).map(str, na_action="ignore"))
        spelt = {text for text in set(cells.text) if text and words & {fold(text), text.removesuffix(" 00:00:00")}}
        by_value = np.isin(np.where(np.isnan(cells.numbers(".")), cells.numbers(","), cells.numbers(".")), numbers)
        return by_value | pd.Series(cells.text, dtype=object).isin(spelt).to_numpy()

    def blank(self, values: pd.Series) -> pd.Series:
        """Return a column without its codes."""
        found = self.find(values)
        if not found.any():
            return values
        self.counts[str(values.name)] += int(found.sum())
        blanked = values.mask(found)
        if isinstance(values.dtype, pd.CategoricalDtype):
            return blanked.cat.remove_categories(list(values[found].unique()))
        return blanked

    def blank_all(self, frame: pd.DataFrame) -> None:
        """Take the codes out of every column, in place."""
        for position in range(frame.shape[1] if self.active else 0):
            values = frame.iloc[:, position]
            if (blanked := self.blank(values)) is not values:
                frame.isetitem(position, blanked.array)

    def notify(self, label: str) -> None:
        """Say how many cells were blanked, and where."""
        if total := self.counts.total():
            columns = name_columns(
                tr("{count:,} in {column!r}", count=count, column=name) for name, count in self.counts.items()
            )
            assume(
                trn(
                    "In {layer}, --missing made {count:,} cell missing: {columns}.",
                    "In {layer}, --missing made {count:,} cells missing: {columns}.",
                    count=total,
                    layer=label,
                    columns=columns,
                )
            )


def looks_like_code(value: float) -> bool:
    """Say whether a number is one that people use for "missing", such as 99, 998, -9999 or 88."""
    return bool(abs(value) >= _FLOAT_FILL or _CODE.fullmatch(_spell(value)))


def missing_options(name: object | None, codes: Iterable[float]) -> Message:
    """Write the options that make codes missing in one column, or in all if `name` is None."""
    scope = "" if name is None else f"{name}="
    arguments = [scope + _spell(code) for code in codes]
    quoted = [text if shlex.quote(text) == text else f'"{text}"' for text in arguments]
    return tr("{options} (missing= in Python)", options=" ".join(f"--missing {text}" for text in quoted))


def notify_suspects(name: str | None, values: NDArray[np.float64], place: NDArray[np.intp]) -> None:
    """Warn of numbers in a column that look like codes. `name` is None for the coordinates of a geometry.

    Rows with the same `place` and value count once, as a village's altitude is one fact however many live there.
    """
    known = np.isfinite(values)
    facts = pd.DataFrame({"place": place[known], "value": values[known]}).drop_duplicates()
    if codes := suspect_codes(facts["value"].to_numpy()):
        rows = np.isin(values, codes)
        rest = values[known & ~rows]
        subject = tr("A coordinate") if name is None else tr("Column {name!r}", name=name)
        notify(
            tr(
                "{subject} is {codes} in {count:,} of {total:,} rows ({rows}), apart from its other values, which run "
                "from {least:.7g} to {most:.7g}. Such numbers are often codes for a missing value, but they were used "
                "as they are. If they are codes, give {options}.",
                subject=subject,
                codes=joined(" or ", map(_spell, codes)),
                count=rows.sum(),
                total=len(values),
                rows=name_rows(rows),
                least=rest.min(),
                most=rest.max(),
                options=missing_options(name, codes),
            ),
            fault=tr(
                "{subject} holds numbers that may be codes for a missing value, and they were used as real ones.",
                subject=subject,
            ),
        )


def suspect_codes(values: NDArray[np.float64]) -> list[float]:
    """List the usual codes that stand apart from a column's other finite values."""
    distinct, counts = np.unique(values, return_counts=True)
    coded = np.zeros(len(distinct), dtype=bool)
    short = (np.abs(distinct * 100 - np.round(distinct * 100)) < 0.01) | (np.abs(distinct) >= _FLOAT_FILL)
    coded[short] = [looks_like_code(value) for value in distinct[short]]
    if not coded.any():
        return []
    plain = distinct[~coded]
    low, high = (plain[0], plain[-1]) if len(plain) else (0, 9)
    # Each end is judged without the other's long codes, which would stretch the column's range.
    long = coded & (np.abs(distinct) > 9)
    below, above = long & (distinct < low), long & (distinct > high)
    found = {
        *_beyond(distinct[~below], counts[~below], coded[~below], 1),
        *_beyond(distinct[~above][::-1], counts[~above][::-1], coded[~above][::-1], -1),
    }
    if low >= 0:
        found.update(distinct[below & (distinct < 0)])
    for code, count in zip(distinct[coded], counts[coded], strict=True):  # a pile of 999s amid a thin tail
        near = ~coded & (np.abs(distinct - code) < abs(code) / 2)
        if abs(code) > 990 and count >= _PILE * max(counts[near].sum(), 1) and len(plain) >= _TAIL:
            found.add(code)
    return sorted(map(float, found)) if len(found) < len(distinct) else []


def _beyond(
    distinct: NDArray[np.float64], counts: NDArray[np.intp], coded: NDArray[np.bool_], sign: int
) -> NDArray[np.float64]:
    """Return the codes at the end of `distinct`, which is sorted in the direction `sign`, that lie beyond a gap.

    The last values before the gap are taken as the tail of a power law, so that skewed data earn wide gaps.
    """
    for first in range(max(np.flatnonzero(~coded), default=0) + 1, len(distinct)):
        code, rest = distinct[first], sign * distinct[:first]
        tail = rest[-_TAIL - 1 :]
        step = np.median(np.diff(tail)) if len(tail) > 1 else 1.0
        if sign * code - rest[-1] <= 1.5 * step or not _fits_beside(code, distinct[:first], distinct[first:]):
            continue
        tail = tail[-max(int((counts[:first][::-1].cumsum() < _TAIL).sum()) + 1, 2) :]  # fewer, if they repeat
        heights = np.log1p((np.append(tail, sign * code) - rest[0]) / step)
        thinning = np.mean(heights[1:-1] - heights[0]) if len(tail) > 1 else np.log(2)
        kin = counts[first:][np.abs(distinct[first:] - code) <= max(abs(code) / 20, 2)].sum()
        if kin * (heights[-1] - heights[-2]) >= _SURPRISE * thinning:
            return distinct[first:]
    return distinct[:0]


def _fits_beside(code: float, rest: NDArray[np.float64], codes: NDArray[np.float64]) -> bool:
    """Say whether anyone would choose this code for such a column. Short codes are also ordinary numbers."""
    if 0 < code < rest.min():
        return bool(9 < code < rest.min() / 2)
    if 0 < code <= 9:  # as after 0 and 1, or 1 to 5
        return bool(len(rest) > 1 and rest[0] in (0, 1) and (np.diff(rest) == 1).all())
    if -9 <= code < 0:
        return bool(rest.min() >= 0 and len(rest) > 1 and (code < -1 or len(rest) >= _TAIL))
    return bool(abs(code) > 99 or code < 0 or (len(rest) > 1 and np.isin(codes, (88, 98, 99)).any()))


def _spell(value: float) -> str:
    """Write a number as it was typed, even if it was stored in single precision."""
    if abs(value) >= _FLOAT_FILL:
        return repr(float(value))
    return f"{value:.0f}" if value % 1 == 0 else f"{value:.7g}" if value == float(np.float32(value)) else str(value)

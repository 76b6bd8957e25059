"""Numbers as people write them: decimal commas, thousands marks and words for "missing"."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", ".", "\N{EN DASH}", "\N{EM DASH}"}
)

# Each decimal mark, with the marks that may group thousands beside it.
_GROUPING = {".": ", '\N{RIGHT SINGLE QUOTATION MARK}", ",": ". '\N{RIGHT SINGLE QUOTATION MARK}"}


def clean(cell: object) -> str:
    """Return a cell's text with no stray spaces, in one Unicode form."""
    text = str(cell).strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _parse(texts: pa.StringArray, mark: str) -> NDArray[np.float64]:
    """Read texts as correctly rounded numbers with the decimal mark `mark`, NaN where they are none."""
    group = _GROUPING[mark]
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)"
    number = rf"(?i)^[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf(inity)?)$"
    digits = pc.if_else(pc.match_substring_regex(texts, number), texts, None)
    for separator in group:
        digits = pc.replace_substring(digits, separator, "")
    return pc.replace_substring(digits, mark, ".").cast(pa.float64()).to_numpy(zero_copy_only=False)


class TextCells:
    """A column of text, with each distinct cell read under both decimal marks."""

    def __init__(self, values: pd.Series) -> None:
        codes, distinct = pd.factorize(values)
        texts = [clean(cell) for cell in distinct.tolist()]
        self._codes = codes  # -1, for a missing cell, picks the entry appended below
        self._texts = [None if text.lower() in MISSING else text for text in texts] + [None]
        plain = pa.array(self._texts, pa.string())
        if not pc.all(pc.string_is_ascii(plain)).as_py():
            plain = pc.replace_substring(pc.utf8_normalize(plain, "NFKC"), "\N{MINUS SIGN}", "-")
        self._plain = plain
        self._numbers = {mark: _parse(plain, mark) for mark in ".,"}

    @property
    def text(self) -> NDArray[np.object_]:
        """The cleaned text of each row, None where it is missing."""
        return np.array(self._texts, dtype=object)[self._codes]

    @property
    def present(self) -> NDArray[np.bool_]:
        """Which rows hold a value."""
        return self._plain.is_valid().to_numpy(zero_copy_only=False)[self._codes]

    @property
    def is_number(self) -> NDArray[np.bool_]:
        """Which rows hold a number under either decimal mark."""
        return ~(np.isnan(self.numbers(".")) & np.isnan(self.numbers(",")))

    @property
    def is_code(self) -> bool:
        """Whether some cells are digits with a leading zero, which a number would lose."""
        return bool(pc.any(pc.match_substring_regex(self._plain, r"^0\d+$")).as_py())

    def numbers(self, mark: str) -> NDArray[np.float64]:
        """Return each row's value if `mark` is the decimal mark, NaN where it is then no number."""
        return self._numbers[mark][self._codes]

    def marks(self) -> list[str]:
        """List the decimal marks under which every cell is a number or missing; two only if they disagree."""
        present = self.present
        marks = [mark for mark in ".," if not np.isnan(self.numbers(mark)[present]).any()]
        return ["."] if len(marks) == 2 and not self.ambiguous().any() else marks

    def ambiguous(self) -> NDArray[np.bool_]:
        """Say which rows are one number under a decimal point and another under a decimal comma."""
        point, comma = self.numbers("."), self.numbers(",")
        return ~np.isnan(point) & ~np.isnan(comma) & (point != comma)

    def evidence(self) -> set[str]:
        """Return the decimal mark that this column proves, if it is mostly numbers and proves one."""
        if 2 * self.is_number.sum() <= self.present.sum():
            return set()
        point, comma = ~np.isnan(self.numbers(".")), ~np.isnan(self.numbers(","))
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def decimal_mark(columns: Iterable[TextCells]) -> set[str]:
    """Return the decimal marks of which a table's columns give proof."""
    return set().union(*(column.evidence() for column in columns))

"""Text files of separated values: their encoding, their separator and their cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from geobayes.errors import GeoBayesError
from geobayes.geo.conventions import stated
from geobayes.geo.tables.encodings import choose_decoder

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # on a tie the comma loses, as it may be a decimal mark
_SAMPLE_ROWS = 200
_LONGEST_CELL = 2**31 - 1  # polygons written as WKT pass the csv module's own limit


def read_rows(path: Path) -> tuple[list[list[str]], str]:
    """Return a text file's rows of cells, and its separator."""
    text = _decode(path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    csv.field_size_limit(_LONGEST_CELL)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text)
    if separator == " ":
        text = re.sub(r"(?m) +$", "", text)
    rows = list(_split(text, separator))
    if text.count('"') % 2 and any("\n" in cell and separator in cell for row in rows for cell in row):
        opened = next(number for number, row in enumerate(rows, 1) if any("\n" in cell for cell in row))
        raise GeoBayesError(f"{path} has a quotation mark that is never closed, at or after line {opened}. Remove it.")
    return rows, separator


def _decode(path: Path) -> str:
    raw = path.read_bytes()
    wide = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    start, given = raw[:400], codecs.lookup(stated().encoding or "utf-8").name
    if wide is None and 0 in start and given.startswith(("utf-16-", "utf-32-")):
        wide = given
    elif wide is None and 4 * start.count(0) > len(start):
        wide = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(wide) if wide else choose_decoder(raw, path)(raw)
    except UnicodeDecodeError as error:
        raise GeoBayesError(f"{path} is not a text table, or is cut short. Save it again as CSV.") from error
    if re.search(r"[\x00-\x08]", text[:100]):
        raise GeoBayesError(f"{path} is not a text table. Give it the ending of its real format, or save it as CSV.")
    return text


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _find_separator(text: str) -> str:
    """Choose the separator that gives most rows one width, above 1. Spaces are the last resort."""
    sample = text[:2_000_000]

    def agreement(separator: str) -> float:
        widths = [len(row) for row in islice(_split(sample, separator), _SAMPLE_ROWS) if "".join(row).strip()]
        return max(Counter(width for width in widths if width > 1).values(), default=0) / max(len(widths), 1)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) > 0 else " " if agreement(" ") > 0.5 else ","

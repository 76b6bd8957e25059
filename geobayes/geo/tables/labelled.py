"""Stata and SPSS files, with their value labels, declared missing values and dates."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError
from geobayes.geo.conventions import stated
from geobayes.geo.tables.codes import Blanker
from geobayes.geo.tables.encodings import BYTEWISE, recode
from geobayes.geo.tables.numbers import clean

LABELLED_SUFFIXES = frozenset({".dta", ".sav", ".zsav"})
LABELLED_NUMBERS = "labelled_numbers"
"""The key in a frame's attrs for columns that stay numbers: for each, pairs of a value that occurs and its label."""
WEIGHTED = "weighted"  # likewise, for the file's name if it switches on weights, which Stata's or SPSS's figures use
_DECODED = "decoded"  # likewise, for the positions of the columns that need no decoding

# Stata counts days, milliseconds, weeks, months, quarters and half-years from the start of 1960.
_STATA_TIME = re.compile(r"%-?(?:t([dcCwmqh])|d)")
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}
_STATA_WEIGHT = re.compile(rb"_dta\0.{28,124}_svy_wvar\0", re.DOTALL)  # the characteristic that svyset leaves
# SPSS counts seconds from the start of the Gregorian calendar. pyreadstat leaves these formats as seconds.
_SPSS_PERIOD = re.compile(r"MOYR|QYR|WKYR")
_LIMIT = re.compile(r"[<>≤≥]=? ?[\d.,]+|< ?lo[dq]|bdl|not detected|below (the )?detection.*", re.IGNORECASE)
_SPSS_WEIGHT = slice(76, 80)  # in the header: the place of the variable by which cases are weighted, or 0


def read_labelled(path: Path, blanker: Blanker | None) -> pd.DataFrame:
    """Read a file. A column whose values all have labels becomes those labels, in the order of their codes."""
    stata = path.suffix.lower() == ".dta"
    # An SPSS file states its encoding, and a Stata file before version 14 does not.
    bytewise = stata or stated().encoding is not None
    table, about = _read(path, stata=stata, encoding=BYTEWISE if bytewise else None)
    labels, formats = (
        [notes.get(name) for name in table] for notes in (about.variable_value_labels, about.original_variable_types)
    )
    words = [text for own in labels if own for pair in own.items() for text in pair if isinstance(text, str)]
    decoded = {position: table.iloc[:, position] for position in table.attrs.pop(_DECODED, ())}
    for position in decoded:
        table.isetitem(position, "")
    mend = recode(table, path, also=words) if bytewise else str
    for position, values in decoded.items():
        table.isetitem(position, values)
    columns, partly = {}, {}
    for (name, values), own, form in zip(table.items(), labels, formats, strict=True):
        if stata and pd.api.types.is_numeric_dtype(values) and (time := _STATA_TIME.match(form or "")):
            values = _stata_dates(values, time[1] or "d")
        elif stata and re.match(r"%-?tb", form or ""):  # as text, so that nothing takes it for a date or a number
            values = values.map("business day {:.0f}".format, na_action="ignore")
        elif not stata and pd.api.types.is_numeric_dtype(values) and _SPSS_PERIOD.match(form or ""):
            values = _spss_dates(values)
        elif own:
            names = {mend(code) if isinstance(code, str) else code: clean(mend(text)) for code, text in own.items()}
            values, partly[name] = _apply_labels(values, names, blanker)
        columns[name] = values
    table = pd.DataFrame(columns)
    if _is_weighted(path, stata=stata):
        table.attrs[WEIGHTED] = str(path)
    if partly := {name: pairs for name, pairs in partly.items() if pairs}:
        table.attrs[LABELLED_NUMBERS] = partly
    return table


def _read(path: Path, *, stata: bool, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    try:
        with path.open("rb") as file:
            table, about = (
                _read_stata(file)
                if stata
                else pyreadstat.read_sav(file, encoding=encoding, dates_as_pandas_datetime=True)
            )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise GeoBayesError(
            f"{path} cannot be read as {'a Stata' if stata else 'an SPSS'} file ({error}). Save it again or, if its "
            "text is the cause, give --encoding (encoding= in Python)."
        ) from error
    for name in table:  # whole numbers with gaps come as objects
        if table[name].dtype == object and about.readstat_variable_types[name] != "string":
            table[name] = table[name].infer_objects()
            if pd.api.types.infer_dtype(table[name]) in ("integer", "empty"):
                table[name] = table[name].astype(float)
    return table, about


def _read_stata(file: Any) -> tuple[pd.DataFrame, Any]:
    """Read text a character to a byte, but for long strings (strL) in UTF-8, which pyreadstat always decodes."""
    import pyreadstat

    try:
        table, about = pyreadstat.read_dta(file, encoding=BYTEWISE, disable_datetime_conversion=True)
    except UnicodeDecodeError:  # pandas reads the text of Stata 13 bytewise
        file.seek(0)
        about = pyreadstat.read_dta(file, encoding=BYTEWISE, metadataonly=True)[1]
        file.seek(0)
        return pd.read_stata(file, convert_dates=False, convert_categoricals=False), about
    long = [name for name, kind in about.readstat_variable_types.items() if kind == "string"]
    table.attrs[_DECODED] = [table.columns.get_loc(name) for name in long if not about.variable_storage_width[name]]
    return table, about


def _is_weighted(path: Path, *, stata: bool) -> bool:
    with path.open("rb") as file:
        head = file.read(2**22 if stata else _SPSS_WEIGHT.stop)
    return bool(_STATA_WEIGHT.search(head)) if stata else any(head[_SPSS_WEIGHT])


def _apply_labels(
    values: pd.Series, names: Mapping[Any, str], blanker: Blanker | None
) -> tuple[pd.Series, list[tuple[float, str]]]:
    """Return a column as its labels, or else as it is, with the labels that could not be applied."""
    if blanker is not None and blanker.active:  # a code may be stated by its number or by its label
        values = blanker.blank(values)
        worded = values.map(names).astype(object)
        values = values.mask(worded.notna() & blanker.blank(worded).isna())
    seen = sorted(value for value in values.dropna().unique() if value != "")
    used = {value: names[value] for value in seen if names.get(value)}
    if not seen or len(used) < len(seen):
        if limits := {value: text for value, text in used.items() if _LIMIT.fullmatch(text)}:
            values, used = values.astype(object).replace(limits), {v: t for v, t in used.items() if v not in limits}
        return values, [(float(value), text) for value, text in used.items() if not isinstance(value, str)]
    repeats = Counter(used.values())
    levels = {
        value: text if repeats[text] == 1 else f"{text} ({str(value).removesuffix('.0')})"
        for value, text in used.items()
    }
    return values.map(levels).astype(pd.CategoricalDtype(list(levels.values()))), []


def _stata_dates(values: pd.Series, unit: str) -> pd.Series:
    """Turn Stata's counts into dates. A week, month, quarter or half-year becomes its first day."""
    known = values.notna().to_numpy()
    counts = np.floor(values.fillna(0).to_numpy(float)).astype(np.int64)
    if unit == "w":  # each year has 52 weeks
        dates = np.datetime64("1960", "Y") + (counts // 52).astype("m8[Y]") + (counts % 52 * 7).astype("m8[D]")
    elif unit in _MONTHS_IN:
        dates = np.datetime64("1960", "M") + (counts * _MONTHS_IN[unit]).astype("m8[M]")
    else:
        dates = np.datetime64("1960", "D") + counts.astype("m8[D]" if unit == "d" else "m8[ms]")
    return pd.Series(dates.astype("datetime64[ms]"), index=values.index, name=values.name).where(known)


def _spss_dates(values: pd.Series) -> pd.Series:
    seconds = values.fillna(0).to_numpy(float).round().astype(np.int64).astype("m8[s]")
    return pd.Series(np.datetime64("1582-10-14") + seconds, values.index, name=values.name).where(values.notna())

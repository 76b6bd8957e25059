"""Warnings about columns that a model can use as they are, but probably should not."""

import re
from collections.abc import Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import notify
from geobayes.formula.grammar import column
from geobayes.formula.inputs import used_as_numbers
from geobayes.formula.syntax import Parsed, variables_in
from geobayes.geo.conventions import stated
from geobayes.geo.tables.codes import missing_options, notify_suspects
from geobayes.geo.tables.columns import find_column, fold, name_columns
from geobayes.geo.tables.labelled import LABELLED_NUMBERS
from geobayes.geo.tables.numbers import TextCells
from geobayes.geo.times.reading import coded_period, holds_dates
from geobayes.messages import tr
from geobayes.survey.responses import Response

_YEAR_AND = (
    (tr("quarter"), "[1-4]", "2023Q1"),
    (tr("week"), "0[1-9]|[1-4][0-9]|5[0-3]", "2023W05"),
    (tr("day"), "00[1-9]|0[1-9][0-9]|[12][0-9][0-9]|3[0-5][0-9]|36[0-6]", "2023-032"),
)


def doubt_codes(
    points: gpd.GeoDataFrame, variables: pd.DataFrame, formulas: Sequence[Parsed], responses: Sequence[Response]
) -> None:
    """Warn of likely codes for "missing" in the coordinates, and in every column that is used as a number.

    `variables` holds the formulas' variables that came from the points' own columns.
    """
    x, y = points.geometry.x.to_numpy(), points.geometry.y.to_numpy()
    place = pd.factorize(x + 1j * y)[0]
    parts = [part for formula in formulas for part in formula.parts + formula.offsets]
    names = [name for name in used_as_numbers(parts) if name in variables]
    for response in responses:
        names += [
            *variables_in(response.expression, points.columns),
            *filter(None, (response.trials, response.exposure)),
        ]
    used = {name: _numbers(points[name]) for name in (find_column(points.columns, name) for name in names)}
    for name, values in used.items():
        _notify_labelled(name, values, points.attrs.get(LABELLED_NUMBERS, {}).get(name, ()))
        notify_suspects(name, values, place)
    located = np.isfinite(x + y)
    floats = [name for name, values in points.items() if pd.api.types.is_float_dtype(values.dtype)]
    for axis in (x, y):
        source = next((name for name in floats if np.array_equal(_numbers(points[name])[located], axis[located])), None)
        if source not in used:
            notify_suspects(source, axis, place)


def doubt_dates(variables: pd.DataFrame, formulas: Sequence[Parsed]) -> None:
    """Warn of dates that a formula takes for categories without being asked to, or for plain numbers."""
    for name in used_as_numbers([part for formula in formulas for part in formula.parts]):
        if name in variables and (period := coded_period(variables[name])) and _leaps(variables[name]):
            notify(
                tr(
                    "Column {name!r} looks like {periods}, such as {example}, but was used as a plain number, in which "
                    "some months are far longer than others. For a trend over time, write years({typed}) in the "
                    "formula.",
                    name=name,
                    periods=tr("days") if period == "day" else tr("months"),
                    example=f"{float(variables[name].dropna().iloc[0]):.0f}",
                    typed=column(name).text,
                ),
                fault=tr(
                    "The dates in {name!r} were used as plain numbers, so their effect is probably wrong.", name=name
                ),
            )
    for name in dict.fromkeys(part.name for formula in formulas for part in formula.parts if part.kind == "column"):
        if name in variables and holds_dates(variables[name]):
            typed = column(name).text
            notify(
                tr(
                    "Column {name!r} holds dates, and each of its {count:,} values is a category with an effect of "
                    "its own. For a trend over time, write years({typed}) in the formula; to keep the categories, "
                    "write C({typed}).",
                    name=name,
                    count=variables[name].nunique(),
                    typed=typed,
                )
            )


def doubt_plain_times(values: pd.Series) -> None:
    """Warn of a time column of numbers that may each be a year followed by a quarter, a week or a day."""
    texts = [f"{number:.12g}" for number in np.unique(_numbers(values)) if np.isfinite(number)]
    for part, digits, mend in _YEAR_AND:
        if len({text[:4] for text in texts}) > 1 and all(re.fullmatch(rf"(19|20)\d\d({digits})", t) for t in texts):
            notify(
                tr(
                    "'{name}' was used as plain numbers, but {example} and the others may be a year and a {period}, "
                    "which leap at each new year. If they are times of that kind, write them like {spelling}.",
                    name=values.name,
                    example=texts[0],
                    period=part,
                    spelling=mend,
                ),
                fault=tr(
                    "The times may be codes that were used as plain numbers, so the gaps between them may be wrong."
                ),
            )


def _leaps(codes: pd.Series) -> bool:
    """Say whether codes such as 202212 or 20221231 pass the end of their last field."""
    return (codes.dropna().astype(float) // 100).nunique() > 1


def doubt_scopes(columns: Iterable[object], covariates: Iterable[str]) -> None:
    """Warn of a NAME in --missing NAME=VALUE that is probably misspelt."""
    known = {fold(name) for name in (*columns, *covariates, "weights", "population")}
    for scope in dict.fromkeys(scope for scope, _ in stated().missing if scope and fold(scope) not in known):
        notify(
            tr(
                "--missing names {scope!r}, which is neither a column of the data nor a covariate. Check its spelling.",
                scope=scope,
            )
        )


def _numbers(values: pd.Series) -> NDArray[np.float64]:
    """Return the numbers in a column, and NaN for the rest, without judging it again."""
    if pd.api.types.is_numeric_dtype(values.dtype):
        return values.to_numpy(float, na_value=np.nan)
    cells = TextCells(values)
    return cells.numbers(next(iter(cells.marks()), "."))


def _notify_labelled(name: str, values: NDArray[np.float64], labels: Iterable[tuple[float, str]]) -> None:
    """Tell of the labels in a Stata or SPSS column of numbers, which mark special values."""
    found = {value: text for value, text in labels if (values == value).any()}
    if found:
        notify(
            tr(
                "Column {name!r} was used as numbers, as only some of its values have labels: {labels}. For any that "
                "mean a missing value, give an option like {option}; if the column holds categories, write C({typed}).",
                name=name,
                labels=name_columns(
                    tr("{code} is {label!r}", code=f"{value:.10g}", label=text) for value, text in found.items()
                ),
                option=missing_options(name, [max(found)]),
                typed=column(name).text,
            )
        )

"""Read a response with its trials or exposure, and check that its family can describe it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.core.likelihood.families import Family, Support
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.expressions import Floats
from geobayes.formula.grammar import column
from geobayes.formula.levels import listed
from geobayes.formula.syntax import NO_RESPONSE
from geobayes.geo.tables.codes import looks_like_code, missing_options
from geobayes.geo.tables.columns import name_rows, numeric, tidy
from geobayes.messages import joined, tr

_ONES = {"yes", "y", "true", "t", "positive", "pos", "present", "presence"}
_ZEROS = {"no", "n", "false", "f", "negative", "neg", "absent", "absence"}
_TRIALS = "--trials (trials= in Python)"
_EXPOSURE = "--exposure (exposure= in Python)"
_FINEST = 1e-5
"""The least spread, as a share of the level, that predictions in single precision can follow."""


def read_response(
    values: pd.Series, family: Family, *, trials: pd.Series | None = None, exposure: pd.Series | None = None
) -> tuple[Floats, Floats]:
    """Return the response and its size (trials, exposure or ones). The response is NaN in rows that cannot be used."""
    y = _binary(values) if family.support is Support.CASES else numeric(values)
    size = np.ones(len(y))
    if family.support is Support.POSITIVE:
        mend = f"A {family.name} response must be above 0: correct or drop those rows."
        if (y == 0).any() and not (y < 0).any():
            mend += " If the zeros are real, use geobayes map with --family tweedie or hurdle-gamma."
        _refuse(y <= 0, values, y, "is not positive", mend)
    elif family.support is Support.NON_NEGATIVE:
        _refuse(y < 0, values, y, "is negative", "Correct those rows, or use --family gaussian.")
    elif family.name == "beta":
        _refuse(y < 0, values, y, "is negative", "A share cannot be. Correct those rows, or use --family gaussian.")
        _refuse(y > 100, values, y, "is above 100", "A percentage cannot be. Correct those rows, or use --family best.")
    elif family.support is Support.CASES:
        mend = f"For proportions or percentages, give the number of cases, and the number tested with {_TRIALS}."
        y = _whole(values, y, mend)
    elif family.support is Support.COUNTS:
        y = _whole(values, y, f"For a rate, give the count, and the population or time with {_EXPOSURE}.")
    if trials is not None:
        size = _whole(trials, numeric(trials), "Trials are the number tested: correct those rows.")
        _refuse(y > size, values, y, f"is above its trials {_name(trials)}", "Correct them, or swap the two columns.")
    elif family.support is Support.CASES:
        _refuse(y > 1, values, y, "is above 1", f"Name the number tested with {_TRIALS}, or code it as 0 and 1.")
    if exposure is not None:
        size = numeric(exposure)
        _refuse(size < 0, exposure, size, "is negative", "Give the exposure itself, not its log or a missing code.")
        _refuse((size == 0) & (y > 0), values, y, f"is above 0 with no exposure {_name(exposure)}", "Correct either.")
    return np.where(size > 0, y, np.nan), size


def check_varies(y: Floats, size: Floats, family: Family, name: str) -> None:
    """Refuse a response with no usable rows, or one that is the same in all of them. Warn if it nearly is."""
    usable = ~np.isnan(y)
    y, size = y[usable], size[usable]
    if not len(y):
        raise GeoBayesError(
            f"The response {name!r} has no usable rows. Check it, and its trials or exposure, for gaps."
        )
    if family.support is Support.CASES and (y == size).all():
        sameness = "every trial is a case"
    elif not y.any() or (np.ptp(y) == 0 and np.ptp(size) == 0):
        sameness = f"it is {y[0]:g} in every usable row"
    else:
        return _doubt_digits(y, name)
    raise GeoBayesError(
        f"The response {name!r} is constant: {sameness}. Check that it is the right column."
        + NO_RESPONSE * bool((y == 1).all())
    )


def _doubt_digits(y: Floats, name: str) -> None:
    if 0 < y.std() < _FINEST * abs(y.mean()):
        level = np.round(y.mean(), -int(np.floor(np.log10(y.std()))) - 1)
        notify(
            tr(
                "{name!r} varies very little beside its level, and predictions keep only about seven digits. Take the "
                "level off, by writing the response as {mend}.",
                name=name,
                mend=f"I({name} {'+' if level < 0 else '-'} {abs(level):.15g})",
            ),
            fault=tr("Rounding may have spoiled the figures, as the response varies very little beside its level."),
        )


def _name(values: pd.Series) -> str:
    return "(unnamed)" if values.name is None else repr(str(values.name))


def _binary(values: pd.Series) -> Floats:
    """Read numbers as they are, and pairs of words such as yes and no as 1 and 0."""
    plain = values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values
    if pd.api.types.infer_dtype(plain) != "boolean":
        plain = tidy(plain)
    if plain.isna().all() or (pd.api.types.is_numeric_dtype(plain) and not pd.api.types.is_bool_dtype(plain)):
        return numeric(plain)
    codes, distinct = pd.factorize(plain)
    spellings = [str(value) for value in distinct]
    words = [spelling.casefold() for spelling in spellings]
    if unknown := [spelling for spelling in spellings if spelling.casefold() not in _ONES | _ZEROS]:
        rows = values.index[plain.astype(str).isin(unknown).to_numpy()].to_numpy()
        coded = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else ()
        last = next((str(level) for level in reversed(coded) if str(level) in spellings), spellings[0])
        case = next((spelling for spelling in spellings if spelling.casefold() in _ONES), last)
        example = f'I({column(str(values.name)).text} == "{case}")'
        raise GeoBayesError(
            f"Cannot tell whether {listed(unknown)} is a case in column {_name(values)} ({name_rows(rows)}). Correct "
            f"those rows, or say which value is 1 by writing the response as {example}."
            + " If they are classes in some order, use geobayes map with --family ordinal."
            * (len(spellings) > 2)
        )
    ones = sorted(spelling for spelling in spellings if spelling.casefold() in _ONES)
    zeros = sorted(set(spellings) - set(ones))
    readings = [
        tr("{words} as {number}", words=listed(group), number=number)
        for group, number in ((ones, 1), (zeros, 0))
        if group
    ]
    assume(tr("Read {readings} in column {name}.", readings=joined(" and ", readings), name=_name(values)))
    return np.array([*(word in _ONES for word in words), np.nan])[codes]


def _whole(values: pd.Series, numbers: Floats, mend: str) -> Floats:
    _refuse(numbers < 0, values, numbers, "is negative", "Correct those rows, or empty them if the value is missing.")
    rounded = numbers.round()
    _refuse(np.abs(numbers - rounded) > 1e-8, values, numbers, "is not a whole number", mend)
    return rounded


def _refuse(bad: NDArray[np.bool_], values: pd.Series, numbers: Floats, fault: str, mend: str) -> None:
    if bad.any():
        rows = name_rows(values.index[bad].to_numpy())
        if all(map(looks_like_code, codes := np.unique(numbers[bad]))):
            mend += f" For codes that mean a missing value, give {missing_options(values.name, codes)}."
        raise GeoBayesError(f"Column {_name(values)} {fault} in {rows} (first value: {numbers[bad][0]:g}). {mend}")

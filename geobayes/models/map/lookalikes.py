"""Numbers that look like counts or amounts and are not: shares, classes and codes."""

import re

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.errors import assume, notify
from geobayes.geo.tables.columns import fold
from geobayes.messages import Message, sentences, tr
from geobayes.survey.shares import ceiling_of

_CLASS = re.compile(
    r"(?<![a-z])(?:class|classe|code|type|cat|category|grade|rating|rank|score|stage|zone|land.?use|land.?cover|lulc)(?![a-z])"
)
_MOST_CLASSES, _UNSEEN = 12, 4.6
"""Counts that should have put so many rows on other numbers would put none there once in a hundred surveys."""

_FEW_ABOVE = 0.1
_CHOOSE = tr("To keep this family, name it with --family (family= in Python).")


def as_share(name: str, y: Floats) -> Message:
    """Say how to map the share of rows in some of a column's classes."""
    classes = np.unique(y)
    first, middle = (f"{classes[k]:g}" for k in (0, len(classes) // 2))
    if len(classes) == 2:
        return tr(
            "To map the share with either, write the response as I({name} == {first}) or I({name} == {second}).",
            name=name,
            first=first,
            second=middle,
        )
    return tr(
        "To map the share in one class or several, write it like I({name} == {code}) or I({name} >= {code}). For every "
        "class of an ordered scale, use --family ordinal.",
        name=name,
        code=middle,
    )


def doubt_classes(name: str, y: Floats, *, counted: bool) -> bool:
    """Warn if whole numbers keep to a few values, as counts would not, and say whether they do."""
    classes = np.unique(y)
    if not 1 < len(classes) <= _MOST_CLASSES or (classes % 1).any():
        return False
    if len(classes) > 2 and not _CLASS.search(fold(name)) and not (counted and _unseen(y) >= _UNSEEN):
        return False
    found = {"name": name, "codes": ", ".join(f"{value:g}" for value in classes)}
    if counted and len(classes) == 2:
        words = tr("'{name}' was taken for counts, but it holds only {codes}, as a yes or no would.", **found)
    elif counted:
        words = tr("'{name}' was taken for counts, but it holds only {codes}, as classes or codes would.", **found)
    elif len(classes) == 2:
        words = tr("'{name}' was taken for measurements, but it holds only {codes}, as a yes or no would.", **found)
    else:
        words = tr(
            "'{name}' was taken for measurements, but it holds only {codes}, as classes or codes would.", **found
        )
    notify(
        sentences(words, as_share(name, y), _CHOOSE),
        fault=tr("The response may hold codes that were taken for numbers, whose average would mean nothing."),
    )
    return True


def _unseen(y: Floats) -> float:
    """Return how many rows should have other values, if these are counts. A table may well leave out its zeros."""
    mean, counts = y.mean(), np.union1d(y, 0)
    shape = mean**2 / max(y.var() - mean, 1e-6 * mean)
    logs = special.xlogy(counts, mean / (mean + shape)) - shape * np.log1p(mean / shape)
    return len(y) * (1 - np.exp(logs - special.betaln(counts + 1, shape) - np.log(counts + shape)).sum())


def doubt_cases(name: str) -> None:
    """Warn if what should be a number of cases is named as a percentage."""
    if re.search(r"%|percent|(?<![a-z])pct(?![a-z])", fold(name)):
        notify(
            tr(
                "'{name}' was taken for the number of cases. If it is a percentage of the trials, work out that "
                "number.",
                name=name,
            )
        )


def say_percentages(name: str, y: Floats) -> None:
    """Say that shares are out of 100, if any is above 1."""
    if (above := np.sum(y > 1)) and above < _FEW_ABOVE * np.sum(y > 0):
        notify(
            tr(
                "'{name}' is taken for percentages, as {count:,} of its values are above 1. If it is a share from 0 to "
                "1, correct those.",
                name=name,
                count=above,
            )
        )
    elif above:
        assume(
            tr(
                "'{name}' has values above 1, so it is taken for percentages. So are the results, from 0 to 100.",
                name=name,
            )
        )


def doubt_shares(name: str, y: Floats, family: str) -> None:
    """Warn if values that a family leaves unbounded are named as shares, or keep under 1 or 100 as shares do."""
    if (ceiling := ceiling_of(name, y)) and family == "gaussian":
        assume(
            tr(
                "If '{name}' cannot pass 0 or {ceiling}, as a share cannot, give --family beta to keep its map so too.",
                name=name,
                ceiling=ceiling,
            )
        )
    elif ceiling:
        found = {"name": name, "family": family, "ceiling": ceiling}
        words = (
            tr(
                "'{name}' looks like shares, but the {family} family knows no ceiling, and its map may pass {ceiling}.",
                **found,
            )
            if ceiling == 1
            else tr(
                "'{name}' looks like percentages, but the {family} family knows no ceiling, and its map may pass "
                "{ceiling}.",
                **found,
            )
        )
        mend = tr(
            "If each is out of a known number, make the cases the response and give that number with --trials. If not, "
            "give --family beta."
        )
        notify(
            sentences(words, mend, _CHOOSE),
            fault=tr(
                "The response looks like shares, but was modelled with no ceiling, so high figures may be too high."
            )
            * bool(y.max() > ceiling / 2),
        )

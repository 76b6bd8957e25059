"""Name and order the levels of a category, so that 2, 2.0 and "2" are one level."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.messages import Message, joined, tr

MAX_LEVELS = 200


def _number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    # Python reads "1_2" as twelve, but in a table it is a code.
    return number if math.isfinite(number) and "_" not in str(value) else None


def label(value: object) -> str:
    """Spell a level: whole numbers without ".0", text without surrounding space."""
    number = _number(value)
    return str(value).strip() if number is None else repr(number + 0.0).removesuffix(".0")


def labelled(values: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Return a code for each row (-1 if missing or infinite) and the label of each code."""
    if pd.api.types.is_float_dtype(values):
        values = values.where(np.isfinite(values))
    codes, distinct = pd.factorize(values)
    return codes, [label(value) for value in distinct]


def ordered(labels: Sequence[str]) -> list[str]:
    """Sort distinct labels: numbers by size, then words."""
    return sorted(set(labels), key=lambda text: (_number(text) is None, _number(text) or 0.0, text))


def listed(labels: Sequence[str]) -> Message:
    """Quote the first few labels for a message."""
    quoted = (joined("", ["'", text, "'"]) if isinstance(text, Message) else repr(text) for text in labels[:8])
    first = joined(", ", quoted)
    return tr("{names} and {count} more", names=first, count=len(labels) - 8) if len(labels) > 8 else first

"""Recognising shares and percentages among plain numbers."""

import re

from geobayes.core.arrays import Floats
from geobayes.geo.tables.columns import fold

_NAMED = re.compile(
    r"%|percent|pourcent|porcent|prozent"
    r"|(?<![a-z])(?:pct|perc|pc|share|prop(?:ortion)?|frac(?:tion)?|cover(?:age)?|prev(?:alence)?)(?![a-z])"
)
_NEAR, _CROWDED = 0.8, 8
"""Values that know no ceiling seldom put so many above this share of it, and none beyond."""


def ceiling_of(name: str, y: Floats) -> int | None:
    """Return 1 or 100 if values are named as shares, or keep under that as shares do."""
    ceiling = 1 if y.max() <= 1 else 100
    crowded = (y > _NEAR * ceiling).sum() >= min(_CROWDED, max(3, len(y) / 5)) or (y == ceiling).sum() > 1
    spans = ceiling == 1 and y.min() == 0 and y.max() > 0.5
    return ceiling if y.min() >= 0 and y.max() <= ceiling and (crowded or spans or _NAMED.search(fold(name))) else None

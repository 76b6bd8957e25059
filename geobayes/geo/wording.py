"""The names of inputs, units and quantities, and lengths, as messages write them."""

import math

from geobayes.messages import NOTHING, Message, joined, number, tr, verbatim

_INPUTS = (
    tr("--within polygons"),
    tr("area"),
    tr("areas"),
    tr("boundaries"),
    tr("buffers"),
    tr("candidates"),
    tr("data"),
    tr("events"),
    tr("fit's polygons"),
    tr("layer"),
    tr("map"),
    tr("map area"),
    tr("mask"),
    tr("neighbours"),
    tr("points"),
    tr("points to predict at"),
    tr("population raster"),
    tr("roads"),
    tr("sources"),
    tr("table"),
    tr("window"),
)
_UNITS = (
    tr("metres"),
    tr("minutes"),
    tr("map units"),
    tr("units of the supplied distances"),
    tr("acre"),
    tr("cell"),
    tr("hectare"),
    tr("square mile"),
    tr("exposure"),
    tr("population"),
    tr("trials"),
    tr("weight"),
)
_NOUNS = {own.id: own for own in (*_INPUTS, *_UNITS)}
_QUANTITIES = {own.id: own for own in (tr("intensity"), tr("prevalence"), tr("rate"), tr("relative_risk"))}


def noun(english: str) -> Message:
    """Return the name of an input, as a `what` argument gives it, or of a unit."""
    return _NOUNS.get(english) or verbatim(english)


def quantity_name(name: str) -> Message:
    """Return the name of a mapped quantity, which is the user's own unless geobayes chose it."""
    return _QUANTITIES.get(name) or verbatim(name)


def length(value: float, unit: str, digits: int = 3) -> Message:
    """Write a distance in "metres", "minutes" or "map units", with these significant digits at most.

    >>> length(12_345, "metres"), length(12_345, "map units", 2)
    ('12.3 km', '12,000 map units')
    """
    if unit == "metres":
        value, unit = (value / 1000, "km") if value >= 1000 else (value, "m")
    value = float(f"{value:.{digits}g}")
    size = NOTHING if math.isnan(value) else number(value, ",.0f" if 999.5 <= abs(value) < 1e12 else ".3g")
    return joined(" ", [size, noun(unit)])

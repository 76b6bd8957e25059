"""Which values a map shows, and in which colours."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, Colormap, LinearSegmentedColormap, ListedColormap, LogNorm, Normalize

from geobayes.core.arrays import Floats
from geobayes.geo.looks import DOUBT, LIKELY, Limits, Look, is_logarithmic, scale_for
from geobayes.geo.styles import threshold_classes
from geobayes.messages import number, tr
from geobayes.report.figures.canvas import label
from geobayes.report.figures.cells import MapCells
from geobayes.report.figures.features import Features
from geobayes.report.quantities import Quantity, bracketed

Shown = MapCells | Features


@dataclass(frozen=True)
class Theme:
    """One that is `marked` shows any empty and extrapolated land.

    With `classes`, the values are cut at the `edges`, and the legend names each colour.
    """

    title: str
    values: Callable[[Shown], Floats]
    colours: Colormap
    limits: Limits | None = None
    tick: Callable[[float], str] = lambda value: number(value, ",.6g")
    classes: Sequence[str] = ()
    edges: Sequence[float] = (-1, 1 - LIKELY + 1e-6, LIKELY - 1e-6, 2)
    centred: bool = False
    marked: bool = False

    def norm(self, finite: Floats) -> Normalize:
        """Span the limits; or else the 2nd to the 98th percentile, or all the values if that is no span."""
        if self.classes:
            return BoundaryNorm(self.edges, len(self.classes))
        if self.limits is not None and is_logarithmic(self.limits):
            return _Ratios(*self.limits)
        low, high = self.limits or (np.quantile(finite, [0.02, 0.98], method="nearest") if finite.size else (0.0, 1.0))
        skewed = None if self.limits or not finite.size else scale_for(np.array([low, high]), finite)
        if skewed and is_logarithmic(skewed) and not self.centred:
            return _Ratios(*skewed)
        if self.centred:
            low, high = -max(abs(low), abs(high)), max(abs(low), abs(high))
        if low == high:
            gap = abs(low) / 10 or 1
            low, high = (finite.min(), finite.max()) if np.ptp(finite) else (low - gap, low + gap)
        return Normalize(low, high)


class _Ratios(LogNorm):
    """A log scale on which a zero has the lowest colour, and is not missing."""

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        return super().__call__(np.maximum(value, (self.vmin or 1) / 10), clip)


def _ramp(colours: Sequence[str]) -> Colormap:
    return LinearSegmentedColormap.from_list("geobayes", list(colours))


def _in_points(title: str, quantity: Quantity) -> str:
    return tr("{title}, in points", title=title) if quantity.share else bracketed(title, quantity.measure)


def estimate(quantity: Quantity, limits: Limits | None) -> Theme:
    """Show a quantity itself."""
    if quantity.signed:
        return shift(quantity, quantity.label)
    title = quantity.title if quantity.centre == "mean" else bracketed(quantity.title, tr("median"))
    colours = _ramp(quantity.look.ramp)
    return Theme(title, lambda shown: shown.band(quantity.centre), colours, limits, quantity.tick, marked=True)


def margin(shown: Shown) -> Floats:
    """Return half the width of each 95% interval."""
    return (shown.band("q975") - shown.band("q025")) / 2


def uncertainty(quantity: Quantity) -> Theme:
    """Show how far out the estimate may be."""
    title = _in_points(tr("Margin of error"), quantity)
    return Theme(title, margin, _ramp(DOUBT), tick=lambda value: f"±{quantity.digits(value)}")


def exceedance(quantity: Quantity, statistic: str) -> Theme:
    """Show where a quantity is likely above a threshold, and where below."""
    limit = quantity.exact(float(statistic.removeprefix("exceeds_")))
    title, classes = tr("Above {limit}?", limit=limit), threshold_classes(limit)
    if quantity.signed:
        title, classes = tr("Positive or negative?"), [tr("Likely negative"), tr("Unclear"), tr("Likely positive")]
    return Theme(title, lambda shown: shown.band(statistic), ListedColormap(quantity.look.classes), classes=classes)


def of_band(quantity: Quantity, band: str) -> Theme:
    """Show any one band of a quantity, in the colours that suit it."""
    title = quantity.title if band == quantity.label else bracketed(quantity.title, band)
    if re.fullmatch(r"exceeds_[-+.\de]+", band):
        return exceedance(quantity, band)
    if band == "sd":
        theme = Theme(_in_points(title, quantity), margin, _ramp(DOUBT), tick=quantity.digits)
    elif re.fullmatch(r"(difference|change)_(mean|q\d+)", band):
        theme = shift(quantity, title)
    else:
        theme = estimate(quantity if re.fullmatch(r"mean|q\d+", band) else Quantity(band, title), None)
        theme = replace(theme, title=title)
    return replace(theme, values=lambda shown: shown.band(band))


def likeliest(title: str, classes: Sequence[str], values: Callable[[Shown], Floats], look: Look) -> Theme:
    """Show ordered classes, whose values count from 1."""
    colours, edges = ListedColormap(look.ordered(len(classes))), np.arange(len(classes) + 1) + 0.5
    return Theme(title, values, colours, classes=[label(own, 24) for own in classes], edges=edges.tolist())


def shift(quantity: Quantity, title: str) -> Theme:
    """Show a difference, with no change in white."""
    return Theme(
        _in_points(title, quantity),
        lambda shown: shown.band(quantity.centre),
        _ramp(quantity.look.shift),
        tick=lambda value: "+" * bool(value > 0) + quantity.digits(value),
        centred=True,
    )

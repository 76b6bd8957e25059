"""QGIS styles (QML) fitted to the values of a layer or a raster, in elements that QGIS has read since 3.22."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring, indent, tostring

import numpy as np
from numpy.typing import NDArray

from geobayes.geo.looks import LIKELY, PLAIN, Limits, Look, is_logarithmic, steps
from geobayes.messages import Message, number, tr

if TYPE_CHECKING:
    import geopandas as gpd

ZONES = ("likely below", "unclear", "likely above")


_GREY, _OUTLINE, _WHITE = "#b0b0b0", "#303030", "#ffffff"
_CLASSES = 5
_TAIL = 0.02
_SAMPLE_SIZE = 20_000
_MISSING = -1e300
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


Period = tuple[np.datetime64, np.datetime64]
"""A start, and the end that it stops short of."""


class _Class(NamedTuple):
    lower: float
    upper: float
    label: Message
    colour: str


def layer_style(
    frame: gpd.GeoDataFrame,
    shown: Sequence[str],
    *,
    overlapping: bool = False,
    periods: Mapping[str | float, Period] | None = None,
    scales: Mapping[str, Limits] | None = None,
    look: Look = PLAIN,
) -> str:
    """Style a layer by quantiles of the first numeric column of `shown` that it has, or with a plain symbol.

    Missing values are grey. `overlapping` makes lines and polygons translucent. A column whose name XML cannot
    hold is passed over. `periods` are those of the values in a column `time`, for QGIS's temporal controller.
    A column that has limits among the `scales` gets the colours of a map with those.
    """
    usable = (name for name in shown if name in frame and frame[name].dtype.kind in "iuf" and not _NOT_XML.search(name))
    column = next(usable, None)
    root = _document()
    if column is None:
        renderer = SubElement(root, "renderer-v2", type="singleSymbol")
        colours = look.ordered(1)
    else:
        values = frame[column].to_numpy(dtype=float, na_value=np.nan)
        missing = np.isnan(values)
        if scales and column in scales:
            classes = _even_classes(values[~missing], scales[column], look.ramp)
        elif column.endswith(("_difference_mean", "_difference_q50")) and (
            reach := float(np.abs(values[~missing]).max(initial=0))
        ):
            classes = _even_classes(values[~missing], (-reach, reach), look.shift)
        else:
            classes = _classes(values[~missing], look)
        # QGIS evaluates what is not a field's name, so any name but a plain word is quoted as an identifier.
        quoted = '"' + column.replace('"', '""') + '"'
        source = column if re.fullmatch(r"[A-Za-z_]\w*", column) else quoted
        if missing.any():
            # A graduated renderer leaves out NULL, so it is given a number and a class of its own.
            source = f"coalesce({quoted}, {_MISSING})"
            classes.append(_Class(2 * _MISSING, _MISSING / 2, tr("missing"), _GREY))
        renderer = SubElement(
            root, "renderer-v2", type="graduatedSymbol", attr=source, graduatedMethod="GraduatedColor", symbollevels="1"
        )
        ranges = SubElement(renderer, "ranges")
        for place, (lower, upper, label, _) in enumerate(classes):
            bounds = {"lower": repr(lower), "upper": repr(upper)}
            SubElement(ranges, "range", bounds, label=label.into(look.language), symbol=str(place), render="true")
        _add_ramp(renderer, look.ramp)
        colours = [each.colour for each in classes]
    symbols = SubElement(renderer, "symbols")
    for place, colour in enumerate(colours):
        _add_symbol(symbols, str(place), _kind(frame), colour, overlapping)
    if periods and "time" in frame:
        _add_periods(root, periods)
    return _text(root)


def _instants(period: Period) -> list[str]:
    """Write a period with its end included, as QGIS takes it."""
    return [f"{instant.astype('datetime64[s]')}Z" for instant in (period[0], period[1] - np.timedelta64(1, "s"))]


def _add_periods(root: Element, periods: Mapping[str | float, Period]) -> None:
    start, end = (
        "CASE "
        + " ".join(
            f"""WHEN "time" = {time!r} THEN to_datetime('{_instants(own)[k]}')""" for time, own in periods.items()
        )
        + " END"
        for k in (0, 1)
    )
    root.set("styleCategories", "Symbology|Temporal")
    SubElement(root, "temporal", enabled="1", mode="4", startExpression=start, endExpression=end)


class RasterStyle:
    """The pseudocolour style of a raster's `band`, between its `limits` or else fitted to a random sample of it.

    It has the ramp of its `look`, unless it is given one. One that is `centred` has zero in its middle.
    """

    def __init__(
        self,
        limits: Limits | None = None,
        band: int = 1,
        ramp: Sequence[str] = (),
        look: Look = PLAIN,
        *,
        centred: bool = False,
    ) -> None:
        self._given, self.band, self._ramp, self.look, self._centred = limits, band, ramp or look.ramp, look, centred
        self._random = np.random.default_rng(0)
        self._sample: NDArray[np.float64] = np.empty(0)
        self._keys: NDArray[np.float64] = np.empty(0)
        self._cutoff, self._least, self._greatest = 1.0, np.inf, -np.inf

    def add(self, cells: NDArray[np.floating]) -> None:
        """Take in more cells. Each draws a random key, and those with the smallest keys so far are kept."""
        values = cells[np.isfinite(cells)]
        if not values.size:
            return
        self._least, self._greatest = min(self._least, float(values.min())), max(self._greatest, float(values.max()))
        keys = self._random.random(values.size)
        chosen = keys < self._cutoff
        self._sample, self._keys = np.append(self._sample, values[chosen]), np.append(self._keys, keys[chosen])
        if self._keys.size > _SAMPLE_SIZE:
            kept = np.argpartition(self._keys, _SAMPLE_SIZE)[:_SAMPLE_SIZE]
            self._sample, self._keys = self._sample[kept], self._keys[kept]
            self._cutoff = float(self._keys.max())

    def qml(self, period: Period | None = None) -> str:
        """Spread the ramp from the 2nd to the 98th percentile. Cells beyond take the colour of the nearer end."""
        low, high = self._given or self._limits()
        if self._centred:
            low, high = -max(-low, high), max(-low, high)
        stops = (
            steps((low, high), len(self._ramp)) if self._given else np.linspace(low, high, len(self._ramp))
        ).tolist()
        labels = [own.into(self.look.language) for own in _labels(stops)]
        labels[0] = f"≤ {labels[0]}" if self._least < low else labels[0]
        labels[-1] = f"≥ {labels[-1]}" if self._greatest > high else labels[-1]
        root, shader = _pseudocolour(self.band, (low, high), "INTERPOLATED", period)
        _add_ramp(shader, self._ramp)
        for stop, label, colour in zip(stops, labels, self._ramp, strict=True):
            SubElement(shader, "item", value=repr(stop), label=label, color=colour, alpha="255")
        ends = {"minimumLabel": labels[0], "maximumLabel": labels[-1]}
        even = not (self._given and is_logarithmic(self._given))  # QGIS's continuous legend has even steps alone
        SubElement(
            shader, "rampLegendSettings", ends, useContinuousLegend=str(int(even)), orientation="2", direction="0"
        )
        return _text(root)

    def _limits(self) -> tuple[float, float]:
        """Give the two ends of the ramp, which always differ."""
        if not self._sample.size:
            return 0.0, 1.0
        low, high = np.quantile(self._sample, [_TAIL, 1 - _TAIL], method="nearest").tolist()
        if low < high:
            return low, high
        if self._least < self._greatest:
            return self._least, self._greatest
        margin = abs(low) / 10 or 1.0
        return low - margin, high + margin


class ClassStyle(RasterStyle):
    """The style of a raster whose first band numbers some ordered classes from 1."""

    def __init__(self, classes: Sequence[str], look: Look = PLAIN) -> None:
        super().__init__(look=look)
        self._classes = [_NOT_XML.sub(" ", own) for own in classes]

    def qml(self, period: Period | None = None) -> str:
        root, shader = _pseudocolour(1, (1.0, float(count := len(self._classes))), "DISCRETE", period)
        for place, (label, colour) in enumerate(zip(self._classes, self.look.ordered(count), strict=True), 1):
            SubElement(shader, "item", value=repr(place + 0.5), label=label, color=colour, alpha="255")
        return _text(root)


def _classes(values: NDArray[np.float64], look: Look) -> list[_Class]:
    """Class values by rounded quantiles, or give each its own class if there are few. A class holds its upper end."""
    distinct = np.unique(values).tolist()
    if len(distinct) <= _CLASSES:
        bounds = [(value, value) for value in distinct]
        labels = _labels(distinct)
    else:
        shares = np.linspace(0, 1, _CLASSES + 1)
        edges = np.unique(np.quantile(values, shares, method="nearest"))
        if len(edges) < len(shares):
            edges = np.quantile(distinct, shares, method="nearest")
        texts = _labels(edges.tolist())
        bounds = list(pairwise([distinct[0], *(own.values["value"] for own in texts[1:-1]), distinct[-1]]))
        labels = _spans(texts)
    colours = look.ordered(len(bounds))
    return [_Class(*ends, label, colour) for ends, label, colour in zip(bounds, labels, colours, strict=True)]


def _spans(edges: Sequence[Message]) -> list[Message]:
    return [tr("{low} to {high}", low=low, high=high) for low, high in pairwise(edges)]


def _even_classes(values: NDArray[np.float64], limits: Limits, ramp: Sequence[str]) -> list[_Class]:
    """Give each stop of a ramp the values that are nearest to it. The two at the ends take all that lie beyond."""
    edges = steps(limits, 2 * len(ramp) - 1)[1::2].tolist()
    texts, ends = _labels(edges), [float(values.min(initial=limits[0])), *edges, float(values.max(initial=limits[1]))]
    labels = [tr("up to {value}", value=texts[0]), *_spans(texts), tr("over {value}", value=texts[-1])]
    return [_Class(*own, label, colour) for own, label, colour in zip(pairwise(ends), labels, ramp, strict=True)]


def zone_style(periods: Mapping[str | float, Period] | None, look: Look = PLAIN) -> str:
    """Style exceedance zones by their column `zone`."""
    labels = [own.into(look.language) for own in (tr("Likely below"), tr("Unclear"), tr("Likely above"))]
    return _categorised("zone", "Polygon", list(zip(ZONES, labels, look.classes, strict=True)), periods)


def class_style(
    frame: gpd.GeoDataFrame,
    column: str,
    classes: Sequence[str],
    periods: Mapping[str | float, Period] | None,
    look: Look = PLAIN,
) -> str:
    """Style a layer by a column that names ordered classes."""
    names = [_NOT_XML.sub(" ", own) for own in classes]
    every = list(zip(names, names, look.ordered(len(names)), strict=True))
    return _categorised(_NOT_XML.sub(" ", column), _kind(frame), every, periods if "time" in frame else None)


def plan_style(frame: gpd.GeoDataFrame) -> str:
    """Style planned sites by their order and label them."""
    root = fromstring(layer_style(frame, ["order"]))
    for option in root.iterfind(".//symbol//Option[@name='size']"):
        option.set("value", "3.2")
    root.attrib |= {"styleCategories": "Symbology|Labeling", "labelsEnabled": "1"}
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    text = SubElement(settings, "text-style", fieldName="order", fontSize="8", textColor=_rgba(_OUTLINE))
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferSizeUnits="MM", bufferColor=_rgba(_WHITE))
    SubElement(settings, "placement", placement="0", dist="1.8", distUnits="MM")
    return _text(root)


def _kind(frame: gpd.GeoDataFrame) -> str:
    kinds = frame.geom_type.dropna().str.removeprefix("Multi")
    return "Point" if kinds.empty else str(kinds.mode().iloc[0])


def _categorised(
    column: str, kind: str, classes: Sequence[tuple[str, str, str]], periods: Mapping[str | float, Period] | None
) -> str:
    """Style a layer by classes, each with its value, label and colour. The legend has the last on top."""
    root = _document()
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=column)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for place, (value, label, colour) in enumerate(classes[::-1]):
        SubElement(categories, "category", value=value, label=label, symbol=str(place), render="true")
        _add_symbol(symbols, str(place), kind, colour, overlapping=False)
    if periods:
        _add_periods(root, periods)
    return _text(root)


def outline_style() -> str:
    """Style boundaries as lines alone, which show over any map."""
    root = _document()
    symbol = SubElement(SubElement(SubElement(root, "renderer-v2", type="singleSymbol"), "symbols"), "symbol")
    symbol.attrib |= {"name": "0", "type": "fill", "alpha": "1"}
    _add_borders(symbol)
    return _text(root)


def _add_borders(symbol: Element) -> None:
    """Draw a dark line in a light one, after all fills, so that it shows on any colour."""
    for turn, (colour, width) in enumerate(((_rgba(_WHITE, 170), "0.5"), (_rgba(_OUTLINE), "0.16")), start=1):
        layer = SubElement(symbol, "layer", {"class": "SimpleLine", "enabled": "1", "pass": str(turn)})
        _add_options(layer, {"line_color": colour, "line_width": width})


def threshold_classes(limit: str) -> list[Message]:
    """Name the three classes round a threshold, from low to high."""
    return [tr("Likely below {limit}", limit=limit), tr("Unclear"), tr("Likely above {limit}", limit=limit)]


def exceedance_style(band: int, threshold: str, period: Period | None, look: Look = PLAIN) -> str:
    """Style a band of probabilities in three classes."""
    labels = [own.into(look.language) for own in threshold_classes(number(float(threshold), ".15g"))]
    root, shader = _pseudocolour(band, (0.0, 1.0), "DISCRETE", period)
    for upper, label, colour in zip((1 - LIKELY + 1e-6, LIKELY - 1e-6, 1.0), labels, look.classes, strict=True):
        SubElement(shader, "item", value=repr(upper), label=label, color=colour, alpha="255")
    return _text(root)


def _pseudocolour(band: int, limits: Limits, kind: str, period: Period | None) -> tuple[Element, Element]:
    """Return a raster's style, and the shader in it that takes the colours."""
    root, (low, high) = _document(), map(repr, limits)
    settings = {"classificationMin": low, "classificationMax": high, "type": "singlebandpseudocolor", "band": str(band)}
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", settings, opacity="1")
    settings = {"colorRampType": kind, "minimumValue": low, "maximumValue": high}
    if period is not None:
        root.set("styleCategories", "Symbology|Temporal")
        fixed = SubElement(SubElement(root, "temporal", enabled="1", mode="0", fetchMode="0"), "fixedRange")
        SubElement(fixed, "start").text, SubElement(fixed, "end").text = _instants(period)
    return root, SubElement(
        SubElement(renderer, "rastershader"), "colorrampshader", settings, classificationMode="1", clip="0"
    )


def _labels(values: Sequence[float]) -> list[Message]:
    """Write distinct numbers with three significant digits, or as many more as tell them apart."""
    for digits in range(3, 18):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        if len(set(rounded)) == len(values):
            break
    return [number(value, f".{max(digits, 15)}g") for value in rounded]


def _add_symbol(symbols: Element, name: str, kind: str, colour: str, overlapping: bool) -> None:
    """Add a symbol for a kind of geometry. Sizes are in millimetres."""
    if kind == "Point":
        shape, painter = "marker", "SimpleMarker"
        options = {"name": "circle", "size": "1.9", "color": _rgba(colour)}
        options |= {"outline_color": _rgba(_OUTLINE), "outline_width": "0.15"}  # shows pale points on pale cells
    elif kind == "LineString":
        shape, painter = "line", "SimpleLine"
        options = {"line_color": _rgba(colour, 110 if overlapping else 255), "line_width": "0.5"}
    else:
        shape, painter = "fill", "SimpleFill"
        options = {"style": "solid", "color": _rgba(colour, 20 if overlapping else 255)}
        options |= {"outline_color": _rgba(colour, 200) if overlapping else _rgba(_OUTLINE)}
        options |= {"outline_width": "0.25" if overlapping else "0.1"}
    symbol = SubElement(symbols, "symbol", name=name, type=shape, alpha="1", clip_to_extent="1")
    _add_options(SubElement(symbol, "layer", {"class": painter, "enabled": "1", "pass": "0"}), options)
    if shape == "fill" and not overlapping:
        _add_borders(symbol)


def _add_ramp(parent: Element, ramp: Sequence[str]) -> None:
    """Record the ramp itself, so that it stays when a user classifies again."""
    inner = (f"{place / (len(ramp) - 1)};{_rgba(colour)}" for place, colour in enumerate(ramp[1:-1], start=1))
    options = {"color1": _rgba(ramp[0]), "color2": _rgba(ramp[-1]), "stops": ":".join(inner), "rampType": "gradient"}
    _add_options(SubElement(parent, "colorramp", name="[source]", type="gradient"), options)


def _add_options(parent: Element, options: dict[str, str]) -> None:
    group = SubElement(parent, "Option", type="Map")
    for name, value in options.items():
        SubElement(group, "Option", name=name, value=value, type="QString")


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def _document() -> Element:
    return Element("qgis", version="3.22.0", styleCategories="Symbology")


def _text(root: Element) -> str:
    indent(root)
    return tostring(root, encoding="unicode") + "\n"

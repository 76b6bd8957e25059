"""Charts as inline SVG. This exists because importing matplotlib would cost more than a small fit does."""

import base64
import struct
import zlib
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.geo.styles import RAMP
from geobayes.report.figures.marks import (
    GREY,
    INK,
    PALE,
    Axis,
    Band,
    Chart,
    Dots,
    Image,
    Line,
    Mark,
    Panel,
    Pixels,
    shorten,
)

_MOST_CIRCLES = 1000
_LETTER = 6.5
"""The width of a typical letter, in pixels."""
_LEVELS = 128
_STOPS = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP])
_PALETTE = np.column_stack(
    [np.interp(np.linspace(0, len(RAMP) - 1, _LEVELS), np.arange(len(RAMP)), channel) for channel in _STOPS.T]
).astype(np.uint8)


@dataclass(frozen=True)
class _Frame:
    """Where a panel's data lie, in pixels."""

    panel: Panel
    left: float
    top: float
    width: float
    height: float

    def x(self, values: Any) -> Floats:
        return self.left + self.width * self.panel.x.share(values)

    def y(self, values: Any) -> Floats:
        return self.top + self.height * (1 - self.panel.y.share(values))


def to_svg(chart: Chart) -> str:
    """Return an `<svg>` element for each panel, so that a page can wrap them."""
    return "\n".join(_panel(panel, chart.width, chart.height) for panel in chart.panels)


def _panel(panel: Panel, width: int, height: int) -> str:
    labelled = [mark for mark in panel.marks if isinstance(mark, Line) and mark.label]
    if panel.scale is None:
        left = 14 + 16 * bool(panel.y.label) + _LETTER * max(map(len, panel.y.ticks().values()), default=0)
        frame = _Frame(panel, left, 26, width - left - 22, height - 68)
        parts = _axes(frame)
    else:
        across = min(width - 30, (height - 72) / panel.shape)
        frame = _Frame(panel, (width - across) / 2, 26, across, across * panel.shape)
        parts = _colour_bar(panel.scale, width, height - 38)
    parts += [_mark(mark, frame) for mark in panel.marks]
    parts += [_text(float(frame.x(x)), float(frame.y(y)) + 4, text, "start") for x, y, text in panel.notes]
    for mark in labelled:
        parts.append(_path([20, 44], [height + 5] * 2, f'stroke="{mark.colour}" stroke-width="2"'))
        parts.append(_text(50, height + 9, mark.label, "start"))
        height += 16
    title = _text(frame.left + frame.width / 2, 16, shorten(panel.title, width // 8), more='font-weight="bold"')
    return (
        f'<svg viewBox="0 0 {width} {height}" width="{width}" role="img" aria-label="{escape(panel.title)}" '
        f'font-size="12" fill="{INK}">{title}{"".join(parts)}</svg>'
    )


def _axes(frame: _Frame) -> list[str]:
    x, y, right, bottom = frame.panel.x, frame.panel.y, frame.left + frame.width, frame.top + frame.height
    parts = [_text(frame.left + frame.width / 2, bottom + 33, x.label)]
    for value, label in x.ticks().items():
        at = float(frame.x(value))
        parts += [_path([at, at], [frame.top, bottom], 'stroke="#eee"'), _text(at, bottom + 16, label)]
    for value, label in y.ticks().items():
        at = float(frame.y(value))
        parts += [_path([frame.left, right], [at, at], 'stroke="#eee"'), _text(frame.left - 6, at + 4, label, "end")]
    return [
        *parts,
        _text(-frame.top - frame.height / 2, 14, y.label, more='transform="rotate(-90)"'),
        _path([frame.left, frame.left, right], [frame.top, bottom, bottom], f'fill="none" stroke="{GREY}"'),
    ]


def _colour_bar(scale: Axis, width: int, top: float) -> list[str]:
    left, length = 0.15 * width, 0.7 * width
    labels = [_text(left + length * float(scale.share(v)), top + 25, label) for v, label in scale.ticks().items()]
    return [_image(np.arange(1, _LEVELS + 1, dtype=np.uint8)[None], left, top, length, 10), *labels]


def _mark(mark: Mark, frame: _Frame) -> str:
    if isinstance(mark, Line):
        style = f'fill="none" stroke="{mark.colour}" stroke-width="{mark.width}" stroke-linejoin="round"'
        return _path(frame.x(mark.x), frame.y(mark.y), style + ' stroke-dasharray="5 4"' * mark.dashed)
    if isinstance(mark, Band):
        x, y = np.append(mark.x, mark.x[::-1]), np.append(mark.lower, mark.upper[::-1])
        return _path(frame.x(x), frame.y(y), f'fill="{PALE}"')
    if isinstance(mark, Image):
        (left, right), (bottom, top) = frame.x(mark.extent[:2]), frame.y(mark.extent[2:])
        return _image(_levels(mark.values, frame), left, top, right - left, bottom - top)
    return _dots(mark, frame)


def _dots(dots: Dots, frame: _Frame) -> str:
    x, y = frame.x(dots.x), frame.y(dots.y)
    shown = np.isfinite(x + y)
    x, y = x[shown], y[shown]
    levels = np.full(len(x), _LEVELS + 1, np.uint8) if dots.values is None else _levels(dots.values[shown], frame)
    if len(x) > _MOST_CIRCLES:
        reach, pixels = int(dots.radius), np.zeros((int(frame.height) + 1, int(frame.width) + 1), np.uint8)
        down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, 1, -1)
        rows = ((y - frame.top).astype(int)[:, None] + down).clip(0, pixels.shape[0] - 1)
        columns = ((x - frame.left).astype(int)[:, None] + across).clip(0, pixels.shape[1] - 1)
        pixels[rows, columns] = levels[:, None]
        return _image(pixels, frame.left, frame.top, frame.width, frame.height)
    fills = [f"#{_PALETTE[i - 1].tobytes().hex()}" if 0 < i <= _LEVELS else dots.colour for i in levels.tolist()]
    circles = (
        f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{dots.radius:.1f}" fill="{fill}"/>'
        for a, b, fill in zip(x.tolist(), y.tolist(), fills, strict=True)
    )
    return f'<g stroke="{INK}" stroke-width="0.4">{"".join(circles)}</g>'


def _levels(values: Floats, frame: _Frame) -> Pixels:
    """Return each value's place in the palette, from 1, and 0 where it is missing."""
    assert frame.panel.scale is not None
    return np.nan_to_num(1.5 + (_LEVELS - 1) * frame.panel.scale.share(values).clip(0, 1)).astype(np.uint8)


def _image(levels: Pixels, left: float, top: float, width: float, height: float) -> str:
    """Embed a PNG with a palette: 0 is clear, then comes the ramp, and last is white."""
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", *levels.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE": bytes(3) + _PALETTE.tobytes() + b"\xff" * 3,
        b"tRNS": bytes(1),
        b"IDAT": zlib.compress(np.pad(levels, ((0, 0), (1, 0))).tobytes()),  # each row starts with its filter, none
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )
    return (
        f'<image x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}" preserveAspectRatio="none" '
        f'style="image-rendering:pixelated" href="data:image/png;base64,{base64.b64encode(png).decode()}"/>'
    )


def _path(x: Any, y: Any, style: str) -> str:
    x, y = np.asarray(x), np.asarray(y)
    drawn = np.isfinite(x + y)
    starts = ~np.append(False, drawn)[:-1]
    points = zip(starts[drawn].tolist(), x[drawn].tolist(), y[drawn].tolist(), strict=True)
    steps = "".join(f"{'M' if start else ' '}{a:.1f},{b:.1f}" for start, a, b in points)
    return f'<path d="{steps}" {style}/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{escape(text)}</text>'

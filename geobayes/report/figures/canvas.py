"""Charts as matplotlib figures. They are made without pyplot, so they need no display and no closing."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from geobayes.geo.styles import RAMP
from geobayes.report.figures.marks import INK, PALE, Band, Chart, Image, Line, Mark, Panel, shorten

_PIXELS_PER_INCH = 90
_COLOURS = LinearSegmentedColormap.from_list("geobayes", RAMP)
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def to_figure(chart: Chart) -> Figure:
    """Draw a chart."""
    columns, rows = min(chart.columns, len(chart.panels)), -(-len(chart.panels) // chart.columns)
    size = columns * chart.width / _PIXELS_PER_INCH, rows * chart.height / _PIXELS_PER_INCH
    figure = _NotebookFigure(figsize=size, layout="constrained")
    for number, panel in enumerate(chart.panels, start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(shorten(panel.title, chart.width // 8), fontsize=10, **_LITERAL)
        _draw(panel, axes)
    return figure


def _draw(panel: Panel, axes: Axes) -> None:
    norm = None if panel.scale is None else Normalize(panel.scale.low, panel.scale.high)
    for order, mark in enumerate(panel.marks):
        _mark(mark, axes, norm, order)
    axes.set(xscale="log" if panel.x.log else "linear")
    for axis, drawn in ((panel.x, axes.xaxis), (panel.y, axes.yaxis)):
        if norm is None and (axis.names or axis.log):
            drawn.set_ticks(list(axis.ticks()), list(axis.ticks().values()), **_LITERAL)
            drawn.set_ticks([], minor=True)
        drawn.set_label_text(axis.label, **_LITERAL)
    axes.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))
    axes.spines[["top", "right"]].set_visible(False)
    if norm is not None:
        axes.set_aspect(panel.shape * (panel.x.high - panel.x.low) / (panel.y.high - panel.y.low))
        axes.set_axis_off()
        axes.figure.colorbar(ScalarMappable(norm, _COLOURS), ax=axes, location="bottom", shrink=0.7, pad=0.02)
    for x, y, text in panel.notes:
        axes.text(x, y, text, fontsize=8, verticalalignment="center", **_LITERAL)
    if any(isinstance(mark, Line) and mark.label for mark in panel.marks):
        axes.legend(fontsize=8, frameon=False)


def _mark(mark: Mark, axes: Axes, norm: Normalize | None, order: int) -> None:
    if isinstance(mark, Line):
        style = "--" if mark.dashed else "-"
        axes.plot(mark.x, mark.y, style, color=mark.colour, linewidth=mark.width, label=mark.label, zorder=order)
    elif isinstance(mark, Band):
        axes.fill_between(mark.x, mark.lower, mark.upper, color=PALE, zorder=order)
    elif isinstance(mark, Image):
        axes.imshow(mark.values, _COLOURS, norm, extent=mark.extent, interpolation="nearest", zorder=order)
    else:
        fill: dict[str, Any] = (
            {"color": mark.colour} if mark.values is None else {"c": mark.values, "cmap": _COLOURS, "norm": norm}
        )
        edge = 0.3 if mark.radius > 1 else 0
        axes.scatter(mark.x, mark.y, (1.6 * mark.radius) ** 2, edgecolors=INK, linewidths=edge, zorder=order, **fill)

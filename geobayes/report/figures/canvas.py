"""What all figures share. They are made without pyplot, so they need no display and no closing."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from geobayes.geo.styles import RAMP
from geobayes.report.figures.fonts import lend_fonts

INK, GREY, PALE, ACCENT = "#222222", "#888888", "#cfe6e5", RAMP[2]
SERIES = tuple(RAMP[i] for i in (0, 4, 7, 2, 6, 8, 3, 5, 1))
COLOURS = LinearSegmentedColormap.from_list("geobayes", RAMP)

PRINT_DPI = 300

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that holds a user's words, in which a dollar sign is not mathematics."""

REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}
"""For a line that marks no effect, or perfect agreement."""


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported, and that finds fonts for its words."""

    def draw(self, renderer: RendererBase) -> None:
        lend_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def panels(names: list[str], *, columns: int = 2, width: float = 4.6, height: float = 3.1) -> tuple[Figure, list[Axes]]:
    """Return a figure with a titled panel for each name, each of this size in inches. It may have none."""
    columns = max(1, min(columns, len(names)))
    rows = max(1, -(-len(names) // columns))
    layout = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08)
    figure = _NotebookFigure(figsize=(columns * width, rows * height), layout=layout)
    for number, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(label(name, round(11 * width)), fontsize=10, **LITERAL)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, list(figure.axes)


def label(text: str, length: int) -> str:
    """Make a user's words fit to draw: drop control characters, and cut out the middle if they are too long."""
    text = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-((length - 1) // 2) :]}"


def titles(figure: Figure) -> list[str]:
    """Return the panels' titles."""
    return [title for axes in figure.axes if (title := axes.get_title())]


def wrapped(text: str, width: int) -> str:
    """Break a user's words into at most three lines."""
    return textwrap.fill(label(text, 3 * width - 10), width)


@contextmanager
def _any_script() -> Iterator[None]:
    """Silence matplotlib's warning for each missing letter. `lend_fonts` gives one that names the mend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure) -> bytes:
    """Return a figure as SVG. Its text stays text, so a browser shows scripts that matplotlib's own font lacks."""
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "geobayes"}), _any_script():
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return buffer.getvalue()


def as_png(figure: Figure) -> bytes:
    """Return a figure at a resolution that is fit for print, marked as ours."""
    buffer = io.BytesIO()
    with _any_script():
        figure.savefig(
            buffer, format="png", dpi=PRINT_DPI, metadata={"Software": "geobayes"}, pil_kwargs={"compress_level": 2}
        )
    return buffer.getvalue()

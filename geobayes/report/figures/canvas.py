"""What all figures share. They are made without pyplot, so they need no display and no closing."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

from geobayes.errors import GeoBayesError
from geobayes.messages import ENGLISH, language, shown
from geobayes.messages.languages import local_digits
from geobayes.report.figures.fonts import lend_fonts

INK, GREY, PALE, ACCENT = "#222222", "#888888", "#cfe6e5", "#3b528b"
SERIES = ("#440154", "#21918c", "#addc30", ACCENT, "#5ec962", "#fde725", "#2c728e", "#28ae80", "#472d7b")

HALOED, HALO_POINTS = "haloed_", 1.8
"""Starts the id of text with a white edge. In SVG a style gives that, as matplotlib would turn the text into shapes."""
_HALO = (
    f"[id^={HALOED}] text{{paint-order: stroke; stroke: #fff; stroke-linejoin: round; stroke-width: {HALO_POINTS}px}}"
)

PRINT_DPI = 300

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that holds a user's words, in which a dollar sign is not mathematics."""

REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}
"""For a line that marks no effect, or perfect agreement."""


_given: ContextVar[list[Axes] | None] = ContextVar("given", default=None)


class _LocalNumbers(ScalarFormatter):
    def __init__(self, code: str) -> None:
        super().__init__(useOffset=False)
        self._code = code
        self.set_scientific(False)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return local_digits(super().__call__(x, pos), self._code)


def localise(figure: Figure) -> None:
    """Give a figure's plain axes the decimal sign of the language in force."""
    for axis in (own for axes in figure.axes for own in (axes.xaxis, axes.yaxis)):
        if language() != ENGLISH and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_LocalNumbers(language()))


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported, and that finds fonts for its words."""

    def draw(self, renderer: RendererBase) -> None:
        lend_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def blank(width: float, height: float) -> Figure:
    """Return a figure of this size in inches."""
    return _NotebookFigure(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))


@contextmanager
def drawing_in(given: Axes | Sequence[Axes] | None) -> Iterator[None]:
    """Have the figure that is made in the block use a user's own axes, if any are given."""
    every = None if given is None else list(np.ravel(np.array(given, dtype=object)))
    if every is not None and not all(isinstance(own, Axes) for own in every):
        raise GeoBayesError("ax= takes matplotlib axes, such as the second thing that plt.subplots() returns.")
    before = _given.set(every)
    try:
        yield
    finally:
        _given.reset(before)


def is_borrowed() -> bool:
    """Say whether the figure is a user's, whose size, title and legend are not ours to set."""
    return _given.get() is not None


def panels(
    names: Sequence[str], *, columns: int = 2, width: float = 4.6, height: float = 3.1
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a titled panel for each name, each of this size in inches. It may have none."""
    columns = max(1, min(columns, len(names)))
    rows = max(1, -(-len(names) // columns))
    if (every := _given.get()) is None or not names:
        figure = blank(columns * width, rows * height)
        every = [figure.add_subplot(rows, columns, number + 1) for number in range(len(names))]
    elif len(every) < len(names):
        raise GeoBayesError(f"This plot has {len(names)} panels. Give ax= a list of as many axes, or leave it out.")
    else:
        figure, every = every[0].figure.figure, every[: len(names)]
    for axes, name in zip(every, names, strict=True):
        axes.set_title(label(name, round(11 * width)), fontsize=10, **LITERAL)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, every


def label(text: str, length: int) -> str:
    """Make a user's words fit to draw: drop control characters, and cut out the middle if they are too long."""
    text = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", shown(text))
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
    for text in figure.findobj(Text):
        if (text.get_gid() or "").startswith(HALOED):
            text.set_path_effects([])
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "geobayes"}), _any_script():
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return buffer.getvalue().replace(b"</style>", f"{_HALO}</style>".encode(), 1)


def as_png(figure: Figure) -> bytes:
    """Return a figure at a resolution that is fit for print, marked as ours."""
    buffer = io.BytesIO()
    with _any_script():
        figure.savefig(
            buffer, format="png", dpi=PRINT_DPI, metadata={"Software": "geobayes"}, pil_kwargs={"compress_level": 2}
        )
    return buffer.getvalue()

"""Letters that matplotlib's font lacks. The installed fonts are replaced by one made here."""

import io
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, image

from geobayes.errors import collecting
from geobayes.report.figures import fonts
from geobayes.report.figures.canvas import PRINT_DPI, as_png, panels


@pytest.fixture
def installed(monkeypatch):
    """The list of the system's font files, which starts empty."""
    files, manager = [], font_manager.fontManager
    own = [font for font in manager.ttflist if Path(font.fname).is_relative_to(mpl.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts.installed.cache_clear()
    yield files
    fonts.installed.cache_clear()


def solid_font(path, letters):
    """Write a font that draws each letter as a black square of one em."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "square"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys((".notdef", "square"), (1000, 0)))
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": path.parent.name, "styleName": "Regular"})
    builder.setupOS2(sTypoAscender=1000)
    builder.setupPost()
    builder.save(path)
    return str(path)


def drawn(words, place="title"):
    """Return the ink of a figure that has only these words at 10 points, in square ems, and the warnings."""
    figure, (axes,) = panels([words if place == "title" else ""])
    axes.set(xticks=[], yticks=[], frame_on=False)
    if place == "tick":
        axes.set_yticks([0.5], [words])
        axes.tick_params(length=0, labelsize=10)
    with collecting() as notices:
        picture = image.imread(io.BytesIO(as_png(figure)))
    return np.sum(1 - picture[..., 0]) / (10 * PRINT_DPI / 72) ** 2, notices


@pytest.mark.parametrize("place", ["title", "tick"])
def test_letters_are_drawn_in_an_installed_font_that_has_them(installed, tmp_path, place):
    (tmp_path / "damaged.ttf").write_text("not a font")
    installed += [str(tmp_path / "damaged.ttf"), solid_font(tmp_path / "solid.ttf", "产量ሀ")]
    assert drawn("产量ሀ", place) == (pytest.approx(3, rel=0.05), [])  # an edge may move by one pixel in 42


@pytest.mark.parametrize(
    ("words", "font"), [("产量", "Noto Sans CJK"), ("ዝናብ", "Noto Sans Ethiopic"), ("वर्षा", "Noto Sans Devanagari")]
)
def test_letters_that_no_font_has_draw_one_warning_that_names_a_font(installed, words, font):
    (notice,) = drawn(words)[1]
    assert f"such as {font}," in notice


def test_letters_of_the_usual_font_draw_no_warning(installed):
    assert drawn("Ségou Ɓauchi σ² Київ…")[1] == []

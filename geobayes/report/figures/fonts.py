"""Fonts for the letters that matplotlib's own lacks, such as Chinese, Ethiopic or Thai, from those installed."""

import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from geobayes.errors import notify
from geobayes.messages import tr

_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH", "BOPOMOFO")
_UNSEEN = ("Cc", "Cf", "Zl", "Zp")


def lend_fonts(figure: Figure) -> None:
    """Give each text the further fonts that its letters need, and warn of letters that no installed font has."""
    for axes in figure.axes:  # ticks get their words only when asked
        axes.get_xticklabels()
        axes.get_yticklabels()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        font = text.get_fontproperties()
        letters = {letter for letter in text.get_text() if unicodedata.category(letter) not in _UNSEEN}
        for family in font.get_family():
            letters -= _drawn_by(font_manager.findfont(FontProperties(family=[family])), letters)
        if letters:
            text.set_fontfamily([*font.get_family(), *_families_for(letters)])


def _families_for(letters: set[str]) -> list[str]:
    """Choose few fonts, so that a word is in one hand: each time, that with the most of the letters that are left."""
    families = []
    while letters:
        best = max(installed(), key=lambda font: len(_drawn_by(font.fname, letters)))
        if not (drawn := _drawn_by(best.fname, letters)):
            break
        families.append(best.name)
        letters = letters - drawn
    for name in sorted(set(map(_font_to_install, letters))):
        notify(
            tr(
                "Some letters show as boxes in the figures that are saved as pictures, as no font on this computer "
                "has them. Install one that does, such as {name}, and run again.",
                name=name,
            )
        )
    return families


def _drawn_by(file: str, letters: set[str]) -> set[str]:
    return {letter for letter in letters if _has(file, letter)}


@cache
def _has(file: str, letter: str) -> bool:
    try:
        font = FT2Font(file)  # not kept open: a desktop has more fonts than a run may have open files
    except (OSError, RuntimeError):
        return False
    return bool(font.scalable and font.get_char_index(ord(letter)))


@cache
def installed() -> list[FontEntry]:
    """List the fonts, plainest first. Those installed since matplotlib made its own list are added to that."""
    manager = font_manager.fontManager
    for file in sorted({*font_manager.findSystemFonts()} - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # damaged, or of bitmaps
            manager.addfont(file)

    def rank(font: FontEntry) -> tuple[bool, bool, bool, str]:
        return font.style != "normal", font.weight not in (400, "normal"), "Sans" not in font.name, font.name

    # A font of last resort has a box for every letter.
    return sorted(
        (font for font in manager.ttflist if "lastresort" not in font.name.replace(" ", "").lower()), key=rank
    )


def _font_to_install(letter: str) -> str:
    """Name the free Noto font for a letter. A letter's name in Unicode begins with its script."""
    script = unicodedata.name(letter, "").replace("-", " ").partition(" ")[0]
    if script in _EAST_ASIAN:
        return "Noto Sans CJK"
    if unicodedata.category(letter)[0] == "S":
        return "Noto Emoji or Noto Sans Symbols"
    named = unicodedata.category(letter)[0] in "LM" and script not in ("", "LATIN", "COMBINING", "MODIFIER")
    return f"Noto Sans {script.title()}" if named else "Noto Sans"

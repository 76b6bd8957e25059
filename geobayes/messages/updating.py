"""Bring the catalogues up to date with the source: `python -m geobayes.messages.updating [NEW_LANGUAGE ...]`."""

import ast
import io
import re
import sys
from pathlib import Path

from babel import Locale
from babel.messages import Catalog, pofile

from geobayes.messages.languages import CATALOGUES, languages

_HEADER = "# geobayes in {}. These translations are machine-made, and no speaker has reviewed them."
_UNFILLED = re.compile(
    rb'^"(Project-Id|Report-Msgid|POT?-\w+-Date|Last-Trans|Language-Team|Generated-By).*\n', re.MULTILINE
)


def in_source() -> dict[str, tuple[str, str]]:
    """Return each sentence's id, with any plural and the module that first has it."""
    package, found = Path(__file__).parents[1], dict[str, tuple[str, str]]()
    for path in sorted(package.rglob("*.py")):
        calls = (own for own in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(own, ast.Call))
        for call in sorted(calls, key=lambda own: (own.lineno, own.col_offset)):
            if isinstance(call.func, ast.Name) and call.func.id in ("tr", "trn"):
                sentence, plural = (*map(ast.literal_eval, call.args), "")[:2]
                found.setdefault(sentence, (plural, path.relative_to(package).as_posix()))
    return found


def read(code: str) -> Catalog:
    """Return a language's catalogue, which is empty if it has none yet."""
    if not (path := CATALOGUES / f"{code}.po").exists():
        found = Catalog(code, project="geobayes", fuzzy=False)
        found.header_comment = _HEADER.format(Locale.parse(code).english_name)
        return found
    with path.open("rb") as file:
        return pofile.read_po(file)


def write(code: str, old: Catalog) -> None:
    """Write a catalogue with the source's sentences, in its order. A new one has no translation yet."""
    known = {own.id[0] if own.pluralizable else own.id: own for own in old}
    for sentence in known:
        old.delete(sentence)
    for sentence, (plural, module) in in_source().items():
        words = known[sentence].string if sentence in known else None
        old.add((sentence, plural) if plural else sentence, words, [(module, 0)]).flags.clear()  # "95% of" is no format
    pofile.write_po(whole := io.BytesIO(), old, width=120, include_lineno=False)
    (CATALOGUES / f"{code}.po").write_bytes(_UNFILLED.sub(b"", whole.getvalue()))


if __name__ == "__main__":
    for each in [*languages()[1:], *sys.argv[1:]]:
        write(each, read(each))

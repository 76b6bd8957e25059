"""The encoding of text that does not state one: UTF-8, the user's word, a safe detection, or Western European."""

import codecs
import re
from collections.abc import Callable, Iterable

import pandas as pd

from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.conventions import stated
from geobayes.messages import tr

BYTEWISE = "ISO-8859-1"
"""Gives each byte the character of the same number, so that a library can read text before its encoding is known."""

Decoder = Callable[[bytes], str]

_OPTION = "--encoding (encoding= in Python)"
# What the detector may answer, with the Windows code page that holds it and its usual name.
_DETECTED = {
    "cp1251": ("cp1251", tr("Windows-1251 (Cyrillic)")),
    **dict.fromkeys(("gb2312", "gbk", "gb18030"), ("gb18030", tr("GBK (Chinese)"))),
    **dict.fromkeys(("cp932", "shift_jis", "shift_jis_2004", "shift_jisx0213"), ("cp932", tr("Shift-JIS (Japanese)"))),
    **dict.fromkeys(("cp949", "euc_kr"), ("cp949", tr("EUC-KR (Korean)"))),
}
_ENOUGH_BYTES = 40  # outside ASCII, in distinct words: about five names
_SAMPLE_WORDS = 2000
_ESCAPED = re.compile("[\udc80-\udcff]")  # how Python marks a byte that is not UTF-8


def choose_decoder(raw: bytes, name: object) -> Decoder:
    """Settle the encoding of a file's text, saying what was assumed. `name` is the file, for messages."""
    given = stated().encoding
    if given is not None and raw.isascii() and not codecs.lookup(given).name.startswith("utf"):
        return _stated_decoder(raw, given, name)  # some encodings use ASCII bytes alone
    text = raw.decode("utf-8", "surrogateescape")
    stray = len(_ESCAPED.findall(text))
    other = given is not None and not codecs.lookup(given).name.startswith("utf-8")
    if not stray:
        if other and not raw.isascii():
            notify(tr("{file} is UTF-8 and was read as such: --encoding is for files that are not.", file=name))
        return _utf8
    if given is not None and other:
        return _stated_decoder(raw, given, name)
    sound = len(text) - len(text.encode("ascii", "ignore")) - stray
    if sound >= 2 * stray or given is not None or raw.startswith(codecs.BOM_UTF8):
        word = next(word for word in _words(raw) if _ESCAPED.search(word.decode("utf-8", "surrogateescape")))
        notify(
            tr(
                "{file} was read as UTF-8, but {count:,} of its bytes did not fit and were read as Windows-1252, first "
                "in {word!r}. Numbers are not affected; check that text.",
                file=name,
                count=stray,
                word=_utf8(word)[:60],
            )
        )
        return _utf8
    words = _words(raw)
    encoding, title = _detect(words) or ("cp1252", tr("Windows-1252 (Western European)"))
    assume(
        tr(
            "{file} is not UTF-8 and was read as {encoding}, which gives {word!r}. Numbers are not affected; if names "
            "look wrong, give --encoding (encoding= in Python), such as windows-1250 or gbk, or save it as UTF-8.",
            file=name,
            encoding=title,
            word=words[0].decode(encoding, "replace")[:30],
        )
    )
    return lambda part: part.decode(encoding, "replace")


def recode(frame: pd.DataFrame, name: object, *, also: Iterable[str] = ()) -> Callable[[str], str]:
    """Mend, in place, the names and text of a frame that was read as `BYTEWISE`.

    `also` is other text of the same file. Returns the function that mends it.
    """
    columns = [column for column in frame if pd.api.types.infer_dtype(frame[column]) == "string"]
    texts = [*frame.columns, *also, *(text for column in columns for text in frame[column].dropna().unique())]
    raw = "\n".join(texts).encode(BYTEWISE)
    decode = choose_decoder(raw, name)

    def mend(text: str) -> str:
        return decode(text.encode(BYTEWISE))

    if not raw.isascii():
        for column in columns:
            frame[column] = frame[column].map(mend, na_action="ignore")
        frame.columns = frame.columns.map(mend)
    return mend


def _utf8(raw: bytes) -> str:
    text = raw.decode("utf-8-sig", "surrogateescape")
    return _ESCAPED.sub(lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text)


def _stated_decoder(raw: bytes, encoding: str, name: object) -> Decoder:
    # Windows writes more characters than these standards have, under the standards' names.
    known = codecs.lookup(encoding).name
    wider = _DETECTED[known][0] if known in {"gb2312", "gbk", "shift_jis", "euc_kr"} else known
    try:
        raw.decode(wider)
    except UnicodeDecodeError as error:
        near = raw[max(error.start - 20, 0) : error.end + 20].decode(wider, "replace")
        raise GeoBayesError(
            f"{name} is not in {encoding}: it cannot be read near {near!r}. Correct {_OPTION}, or leave it out."
        ) from error
    return lambda part: part.decode(wider)


def _words(raw: bytes) -> list[bytes]:
    """List the distinct words that are not ASCII. No encoding uses these separators within a character."""
    return list(dict.fromkeys(word for word in re.split(rb'[\x00-\x20,;"]+', raw) if not word.isascii()))


def _detect(words: list[bytes]) -> tuple[str, str] | None:
    """Recognise a script that is not Latin, if there is enough of it.

    Detectors confuse the Latin code pages with each other, so they are asked only when these words have fewer ASCII
    letters than bytes outside ASCII, which is not so where those are accents.
    """
    sample = b" ".join(words[:_SAMPLE_WORDS])
    if len(re.findall(rb"[\x80-\xff]", sample)) < max(_ENOUGH_BYTES, len(re.findall(rb"[A-Za-z]", sample))):
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return None if best is None else _DETECTED.get(best.encoding)

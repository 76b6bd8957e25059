"""A message: text that remembers the sentence that it was made from, and what was put into it.

Its id is the English sentence, with named placeholders as in `str.format`. Write whole sentences, so that each can be
translated alone. A value is a number, a user's own words, or a message that names something and needs no agreement.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from numbers import Integral, Real
from string import Formatter
from typing import Any, Self, SupportsIndex

from geobayes.messages.languages import ENGLISH, catalogue, language, local_date, local_digits, local_list

_NUMBER = re.compile(r"\+?,?(\.\d\d?)?[defg%]?")
_DATE, _AND, _CAPITAL = "date", "list", "capital"


class Message(str):
    """As text, it is in the language that was in force when it was made. With a `plural`, `count` chooses the form."""

    id: str
    values: Mapping[str, Any]
    plural: str

    def __new__(cls, sentence: str, values: Mapping[str, object], plural: str = "") -> Self:
        """Make it. Values are kept as plain data."""
        plain = {name: _plain(value) for name, value in values.items()}
        self = super().__new__(cls, _written(sentence, plain, plural, language()))
        self.id, self.values, self.plural = sentence, plain, plural
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.id, self.values, self.plural

    def __deepcopy__(self, memo: object) -> Self:
        return self  # a new one would be written in the language in force

    def __mul__(self, wanted: SupportsIndex) -> "Message":
        return self if wanted else NOTHING

    def changed(self, change: Callable[[str, str], str]) -> "Message":
        """Return it with each text in it, however deep, put through `change` with its placeholder's name.

        The value of a flag is left alone, as it is there to be typed.
        """

        def each(name: str, value: Any) -> Any:
            if isinstance(value, Message):
                return value.changed(lambda own, text: change(name if own == "items" else own, text))
            if isinstance(value, list):
                return [each(name, own) for own in value]
            return (
                change(name, value)
                if isinstance(value, str) and not re.search(rf"--{name} {{{name}}}|--prior {{{name}}}", self.id)
                else value
            )

        return Message(self.id, {name: each(name, own) for name, own in self.values.items()}, self.plural)

    def into(self, code: str) -> str:
        """Return it in a language."""
        return _written(self.id, self.values, self.plural, code)


def _plain(value: object) -> Any:
    if isinstance(value, Message):
        return value
    if isinstance(value, list):
        return list(map(_plain, value))
    value = value.item() if getattr(value, "ndim", None) == 0 else value  # type: ignore[attr-defined]
    if isinstance(value, Real):
        return value if isinstance(value, bool) else int(value) if isinstance(value, Integral) else float(value)
    return str(value)


@cache
def fields(sentence: str) -> list[tuple[str, str | None, str | None, str | None]]:
    """Split a sentence into its text and its placeholders, each with its format and conversion."""
    return list(Formatter().parse(sentence))


def _written(sentence: str, values: Mapping[str, Any], plural: str, code: str) -> str:
    """Fill a sentence in. `str.format` is not used, as a sentence may come from a saved fit, which is only data."""
    known = catalogue(code)
    own = known.ngettext(sentence, plural, int(values["count"])) if plural else sentence and known.gettext(sentence)
    formats = {name: spec for _, name, spec, _ in fields(plural or sentence)}  # a translation need not repeat them
    return "".join(
        text + ("" if name is None else _value(values[name], spec or formats[name] or "", bool(quoted), code))
        for text, name, spec, quoted in fields(own)
    )


def _value(value: Any, spec: str, quoted: bool, code: str) -> str:
    if isinstance(value, Message):
        text = value.into(code)
        return text[:1].upper() + text[1:] if spec == _CAPITAL else text
    if isinstance(value, list):
        return _list([_value(own, "", False, code) for own in value], spec, code)
    if isinstance(value, str):
        return repr(value) if quoted else local_date(value, code) if spec == _DATE else value
    if not _NUMBER.fullmatch(spec):
        raise ValueError(f"'{spec}' is no format for a number")
    return local_digits(format(value, spec), code)


def _list(items: list[str], between: str, code: str) -> str:
    if code != ENGLISH and between in (_AND, " and ", " or "):
        return local_list(items, code, either=between == " or ")
    if between == _AND:
        return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
    return {"; ": tr("{first}; {second}", first="", second="").into(code)}.get(between, between).join(items)


def tr(sentence: str, /, **values: object) -> Message:
    r"""Return a message. The sentence must be a literal, so that it can be found for the catalogues.

    >>> tr("{count:,} dropped: {reason}", count=1200, reason="x").into("fr")
    'Lignes écartées (x)\xa0: 1\u202f200'
    """
    return Message(sentence, values)


def trn(one: str, several: str, /, *, count: int, **values: object) -> Message:
    """Return a message whose form depends on a `count`."""
    return Message(one, {"count": count, **values}, several)


def verbatim(text: str) -> Message:
    """Return text that no catalogue has, such as a user's own, as a message. A message stays as it is."""
    return text if isinstance(text, Message) else Message("{text}", {"text": text})


def number(value: float, spec: str) -> Message:
    """Return a number alone, with a format such as ",.3g"."""
    return Message(f"{{value:{spec}}}", {"value": value})


def date(name: object) -> Message:
    """Return the name of a time alone."""
    return Message(f"{{time:{_DATE}}}", {"time": str(name)})


def joined(between: str, items: Iterable[object]) -> Message:
    """Join items by punctuation, or by " and " or " or ", which other languages write in their own way."""
    return Message(f"{{items:{between}}}", {"items": list(items)})


def listing(items: Iterable[object]) -> Message:
    """Join items as a sentence does."""
    return joined(_AND, items)


def sentences(*parts: str | None) -> Message:
    """Put whole sentences one after another, less any that are empty."""
    kept = list(filter(None, parts))
    return kept[0] if len(kept) == 1 and isinstance(kept[0], Message) else joined(" ", kept)


def capitalised(message: Message) -> Message:
    """Start a message with a capital, in any language."""
    return Message(f"{{text:{_CAPITAL}}}", {"text": message})


def clauses(parts: Iterable[str]) -> Message:
    """Join one or more clauses, which may have commas of their own."""
    return reduce(lambda first, second: tr("{first}; and {second}", first=first, second=second), map(verbatim, parts))


def text_of(error: Exception) -> Message:
    """Return what an error says, for a notice. It can be translated if the error was raised with a message."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else verbatim(str(error))


def shown(text: str) -> str:
    """Return a message in the language in force, and a user's words as they are."""
    return text.into(language()) if isinstance(text, Message) else text


NOTHING = Message("", {})

"""Messages in a fit's record: their English stays in its place, and `messages` has the id and values of each."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from geobayes.messages.languages import ENGLISH, in_language
from geobayes.messages.message import Message

_KEY = "messages"


def _with_each(value: Any, change: Callable[[str], str]) -> Any:
    """Return JSON data with each text changed."""
    if isinstance(value, dict):
        pairs = [(_with_each(key, change), _with_each(own, change)) for key, own in value.items()]
        return dict(pairs) if type(value) is dict else value
    if isinstance(value, list):
        return [_with_each(own, change) for own in value]
    return change(value) if isinstance(value, str) else value


def _as_data(value: Any) -> Any:
    if isinstance(value, Message):
        values = {name: _as_data(own) for name, own in value.values.items()}
        return {"id": value.id, "values": values} | ({"plural": value.plural} if value.plural else {})
    return list(map(_as_data, value)) if isinstance(value, list) else value


def _from_data(data: Any) -> Any:
    if isinstance(data, dict):
        values = {name: _from_data(own) for name, own in data["values"].items()}
        return Message(data["id"], values, data.get("plural", ""))
    return list(map(_from_data, data)) if isinstance(data, list) else data


def kept(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record as plain data, from which `recalled` can get its messages back."""
    found = dict(earlier) if isinstance(earlier := record.get(_KEY), dict) else {}

    def plain(text: str) -> str:
        if isinstance(text, Message):
            found[text.into(ENGLISH)] = _as_data(text)
            return text.into(ENGLISH)
        return text

    return _with_each({key: own for key, own in record.items() if key != _KEY}, plain) | {_KEY: found}


def recalled(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record with its messages. Text that was saved with no id, or with a faulty one, stays as it is."""

    def message(text: str) -> str:
        with suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
            if (found := _from_data(record[_KEY][text])) == text:
                return found
        return text

    with in_language(ENGLISH):
        return _with_each({key: own for key, own in record.items() if key != _KEY}, message)

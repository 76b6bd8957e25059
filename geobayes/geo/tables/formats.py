"""Limits that a spreadsheet shows only by a cell's number format, such as 0.5 under "<"0.0."""

import operator
import re
from functools import cache

_CONDITION = re.compile(r"\[([<>=]+)(-?[\d.]+)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].|(General|[0#?][0#?.,]*)|(.)', re.IGNORECASE)
_LIMIT = re.compile(r"[<>≤≥].*|#\+|n\.?d\.?|b[dq]l|lo[dq]", re.IGNORECASE)


def shown_limit(number: float, form: str) -> str | None:
    """Return the cell as it shows, with # for its digits, if that is a limit."""
    sections = _sections(form)
    for place, (test, bound, shown) in enumerate(sections):
        last = place == len(sections) - 1
        usual = last or (number < 0 if place else number > 0 or (number == 0 and len(sections) == 2))
        if _TESTS[test](number, bound) if test in _TESTS else usual or any(own[0] for own in sections):
            return shown if _LIMIT.fullmatch(shown) else None
    return None


@cache
def _sections(form: str) -> list[tuple[str, float, str]]:
    """Split a format into its sections for numbers, each with any condition and with what it shows."""
    found = []
    for section in re.findall(r'(?:"[^"]*"|\\.|[^;])+', form)[:3]:
        condition = _CONDITION.search(section)
        shown = "".join(text + one + "#" * bool(digits) + bare for text, one, digits, bare in _LITERAL.findall(section))
        found.append((condition[1], float(condition[2]), shown.strip()) if condition else ("", 0.0, shown.strip()))
    return found

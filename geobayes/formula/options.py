"""Read and limit the arguments of the calls that are whole terms, such as C() and poly()."""

from typing import Any

from geobayes.errors import GeoBayesError
from geobayes.formula.expressions import WHOLE_TERMS, check, constant
from geobayes.formula.grammar import Node
from geobayes.formula.levels import MAX_LEVELS, label

MAX_DEGREE = 10
MAX_SPLINE_COLUMNS = 50
_SYNONYMS = {"reference": "ref", "base": "ref"}


def read_options(call: Node) -> dict[str, Any]:
    """Check a whole-term call, and return its arguments after the first by name."""
    if not call.children or not call.children[0].variables:
        raise GeoBayesError(f"{call.text} must start with a column, as in {call.name}(age).")
    check(call.children[0])
    names = WHOLE_TERMS[call.name]
    options: dict[str, Any] = {}
    for position, argument in enumerate(call.children[1:]):
        name = names[position] if position < len(names) else ""
        if argument.calls("Treatment", "contr.treatment") and len(argument.children) == 1:
            argument = argument.children[0]
        if argument.kind == "option":
            name, argument = _SYNONYMS.get(argument.name, argument.name), argument.children[0]
        if name not in names or name in options:
            takes = f"a column and, once each, {', '.join(names)}" if names else "one argument"
            raise GeoBayesError(f"Cannot use {call.text}: {call.name}() takes {takes}. Remove the others.")
        options[name] = _value(call, name, argument)
    if call.name in ("bs", "cr"):
        _check_spline(call, options)
    if options.get("k", 3) < 3:
        raise GeoBayesError(f"In {call.text}, make k, the number of knots, at least 3.")
    return options


def _value(call: Node, name: str, node: Node) -> Any:
    if name == "ref":
        return _level(call, node)
    if name in ("levels", "knots"):
        limit = MAX_LEVELS if name == "levels" else MAX_SPLINE_COLUMNS
        if node.kind != "list" or not 0 < len(node.children) <= limit:
            raise GeoBayesError(f"In {call.text}, write {name} as a list of 1 to {limit} values, like {name}=[1, 2].")
        if name == "knots":
            return sorted(_number(call, child) for child in node.children)
        return list(dict.fromkeys(_level(call, child) for child in node.children))
    number = _number(call, node)
    if name == "raw":
        return bool(number)
    limit = MAX_DEGREE if name == "degree" else MAX_SPLINE_COLUMNS
    if not (number.is_integer() and 1 <= number <= limit):
        raise GeoBayesError(f"In {call.text}, make {name} a whole number from 1 to {limit}.")
    return int(number)


def _number(call: Node, node: Node) -> float:
    if node.variables:
        raise GeoBayesError(f"In {call.text}, replace {node.text} with a number, or put it in quotes if it is a level.")
    check(node)
    return constant(node)


def _level(call: Node, node: Node) -> str:
    return label(node.name if node.kind == "string" else _number(call, node))


def _check_spline(call: Node, options: dict[str, Any]) -> None:
    given = {"df", "knots"} & set(options)
    if len(given) == 2 or (call.name == "cr" and not given):
        raise GeoBayesError(f"In {call.text}, give either df or knots, as in {call.name}(age, df=4).")
    least = options.get("degree", 3) if call.name == "bs" else 2
    if options.get("df", least) < least:
        raise GeoBayesError(f"In {call.text}, make df at least {least}.")

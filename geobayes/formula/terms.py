"""Expand the right side of a formula into terms, by R's rules for + - : * / and ^."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, product
from typing import NamedTuple

from geobayes.errors import GeoBayesError
from geobayes.formula.expressions import LATENT_TERMS, WHOLE_TERMS, check
from geobayes.formula.grammar import Node
from geobayes.formula.options import read_options

MAX_COLUMNS = 500
MAX_ORDER = 6
_MAX_PRODUCTS = 40 * MAX_COLUMNS  # Over the whole formula, so that products that cancel cannot take long either.

Term = tuple[Node, ...]
"""The parts that a term multiplies together. The intercept has none."""

Grouping = tuple[str, ...]
"""The columns whose combinations are the levels of a group effect."""


class Expanded(NamedTuple):
    """The `terms` in the order typed, the intercept first; the calls that are `added` with no column; and the groups.

    `slopes` are the covariates whose slopes differ between the levels of a grouping.
    """

    terms: tuple[Term, ...]
    added: tuple[Node, ...]
    groupings: tuple[Grouping, ...]
    slopes: tuple[tuple[Node, Grouping], ...]


def expand(right: Node) -> Expanded:
    """Expand a formula's right side."""
    intercept = True
    terms: list[Term] = []
    added: list[Node] = []
    by_group: dict[tuple[Node | None, frozenset[str]], Grouping] = {}
    products = count()
    for sign, node in _summands(right):
        if node.kind == "number" and node.number in (0, 1):
            intercept = (node.number == 1) == (sign == "+")
        elif _is_added(node) and sign == "+":
            read_options(node)
            added.append(node)
        elif "|" in (bar := _unwrapped(node)).operators and sign == "+":
            by_group |= {(x, frozenset(grouping)): grouping for x in _by_group(bar) for grouping in _groupings(bar)}
        else:
            terms = _join(sign, terms, _terms(node, products), products)
    slopes = tuple((x, grouping) for (x, _), grouping in by_group.items() if x is not None)
    for x in [*(call.children[0] for call in added if LATENT_TERMS.get(call.name)), *(x for x, _ in slopes)]:
        if not any(len(term) == 1 and _spans(term[0], x) for term in terms):
            terms.append((x,))
    if not terms and not intercept:
        raise GeoBayesError("The formula has no terms. Add a covariate, or write ~ 1 for an intercept alone.")
    for part in (part for term in terms if len(term) > 1 for part in term if part.calls("s")):
        raise GeoBayesError(f"{part.text} cannot be in an interaction. Add it alone, or use cr(column, df=4) there.")
    groupings = tuple(grouping for (x, _), grouping in by_group.items() if x is None)
    return Expanded(((), *terms) if intercept else tuple(terms), tuple(dict.fromkeys(added)), groupings, slopes)


def check_one_slope(x: Node, terms: Sequence[Term], varying: Sequence[Node]) -> None:
    """Refuse a formula in which a place has no one slope in x to map. `varying` are all whose slopes vary."""
    own = set(x.variables)
    for term in (*terms, *((other,) for other in varying if other.text != x.text)):
        used, part = {name for part in term for name in part.variables}, term[0] if term else x
        bent = part.calls("s") and _unscaled(part.children[0]) != _unscaled(x)
        if used & own and (used - own or bent or term not in terms or (part in varying and part.text != x.text)):
            raise GeoBayesError(
                f"field({x.text}) maps one slope at each place, but {':'.join(part.text for part in term)} would make "
                f"that slope depend on more than the place. Leave one of them out."
            )


def _spans(part: Node, x: Node) -> bool:
    """Say whether a term holds a straight line in x already."""
    if part.calls("C") and part.children[0].kind == "column":
        return list(map(str.casefold, part.variables)) == list(map(str.casefold, x.variables))
    inner = part.children[0] if part.calls("s", "poly", "bs", "cr") else part
    return _unscaled(inner) == _unscaled(x)


def _unscaled(node: Node) -> str:
    """Spell an expression without what only shifts or scales it."""
    inner, signs = [child for child in node.children if child.variables], set(node.operators)
    divides = "/" in signs and inner[:1] != list(node.children[:1])
    linear = (
        node.calls("I", "scale", "center") or node.kind == "group" or (signs and signs <= set("+-*/") and not divides)
    )
    return _unscaled(inner[0]) if linear and len(inner) == 1 else node.text.casefold()


def _is_added(node: Node) -> bool:
    return node.calls("offset", *LATENT_TERMS) and not node.calls("s")


def _unwrapped(node: Node) -> Node:
    return _unwrapped(node.children[0]) if node.kind == "group" else node


def _by_group(node: Node) -> list[Node | None]:
    """Read what is left of a bar: covariates, after None for the intercept unless 0 or -1 takes that out."""
    intercept, slopes = True, []
    for sign, x in _summands(node.children[0]):
        if x.kind == "number" and x.number in (0, 1):
            intercept = (x.number == 1) == (sign == "+")
        elif sign == "+" and x.kind in ("column", "call") and x.variables and not x.calls(*WHOLE_TERMS):
            check(x)
            slopes.append(x)
        else:
            intercept, slopes = False, []
            break
    if len(node.children) > 2 or not (intercept or slopes):
        group = node.children[-1].text
        raise GeoBayesError(
            f"In ({node.text}), a group can have its own intercept, and its own slope for a number. "
            f"Write + (1 | {group}) or + (x | {group}), with its brackets."
        )
    return [*[None] * intercept, *slopes]


def _groupings(node: Node) -> list[Grouping]:
    """Read what is right of a bar: `a`, `a:b`, or `a/b`, which is short for both of those."""
    right = node.children[-1]
    groupings: list[Grouping] = [()]
    for step in right.children if set(right.operators) == {"/"} else [right]:
        columns = step.children if set(step.operators) == {":"} else (step,)
        if any(column.kind != "column" for column in columns):
            raise GeoBayesError(f"In ({node.text}), name a column right of the bar, or several joined by : or /.")
        groupings.append(tuple(dict.fromkeys([*groupings[-1], *(column.name for column in columns)])))
    return groupings[1:]


def _summands(node: Node) -> list[tuple[str, Node]]:
    if node.kind == "group":
        return _summands(node.children[0])
    if node.kind == "unary" and node.name != "!":
        return [(node.name, node.children[0])]
    if not {"+", "-"} & set(node.operators):
        return [("+", node)]
    summands = []
    for sign, child in zip(("+", *node.operators), node.children, strict=True):
        summands += _summands(child) if sign == "+" and child.kind != "group" else [(sign, child)]
    return summands


def _terms(node: Node, products: Iterator[int]) -> list[Term]:
    if node.kind == "group":
        return _terms(node.children[0], products)
    if node.kind == "power":
        return _power(node, products)
    if node.kind == "chain" and set(node.operators) <= set("+-:*/"):
        terms = _terms(node.children[0], products)
        for operator, child in zip(node.operators, node.children[1:], strict=True):
            terms = _join(operator, terms, _terms(child, products), products)
        return terms
    _check_part(node)
    return [(node,)]


def _check_part(node: Node) -> None:
    if _is_added(node):
        raise GeoBayesError(f"{node.text} can only be added. Write it as + {node.text}, outside any brackets.")
    if node.calls(*WHOLE_TERMS):
        read_options(node)
        return
    if "|" in node.operators:
        raise GeoBayesError(f"({node.text}) can only be added. Write it as + ({node.text}), outside other brackets.")
    check(node)
    if node.kind not in ("column", "call") or not node.variables:
        raise GeoBayesError(f"{node.text} is not a term. Put arithmetic on columns inside I(), as in I(age / 365).")


def _power(node: Node, products: Iterator[int]) -> list[Term]:
    base, exponent = _terms(node.children[0], products), node.children[1]
    if len(base) == 1:
        raise GeoBayesError(f"Outside I(), {node.text} would cross a term with itself. Write I({node.text}).")
    if exponent.kind != "number" or exponent.number not in range(1, MAX_ORDER + 1):
        raise GeoBayesError(f"In {node.text}, make the order of interaction a whole number from 1 to {MAX_ORDER}.")
    terms = base
    for _ in range(int(exponent.number) - 1):
        terms = _join("*", terms, base, products)
    return terms


def _key(term: Term) -> frozenset[str]:
    return frozenset(part.text for part in term)


def _product(parts: Iterable[Node]) -> Term:
    return tuple({part.text: part for part in parts}.values())


def _join(operator: str, left: list[Term], right: list[Term], products: Iterator[int]) -> list[Term]:
    if operator == "-":
        removed = {_key(term) for term in right}
        return [term for term in left if _key(term) not in removed]
    if operator == "+":
        return _distinct(left + right)
    if operator == "/":
        return _distinct(left + [_product(chain(*left, term)) for term in right])
    crossed = []
    for first, second in product(left, right):
        if next(products) > _MAX_PRODUCTS:
            raise too_many_columns()
        crossed.append(_product(first + second))
    return _distinct(crossed if operator == ":" else left + right + crossed)


def _distinct(terms: list[Term]) -> list[Term]:
    distinct: dict[frozenset[str], Term] = {}
    for term in terms:
        if len(term) > MAX_ORDER:
            raise GeoBayesError(f"An interaction may join at most {MAX_ORDER} variables. Use + in place of some *.")
        distinct.setdefault(_key(term), term)
        if len(distinct) > MAX_COLUMNS:
            raise too_many_columns()
    return list(distinct.values())


def too_many_columns() -> GeoBayesError:
    """Make the error for a formula that expands too far."""
    return GeoBayesError(f"The formula expands to more than {MAX_COLUMNS} columns. Use fewer interactions or levels.")

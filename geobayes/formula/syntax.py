"""Parse formulas and compute lone expressions. A formula is data: a saved fit from a stranger may hold one."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError
from geobayes.formula.expressions import Calculator, check, constant, require_finite
from geobayes.formula.grammar import Node, column, read
from geobayes.formula.inputs import gather, used_as_numbers
from geobayes.formula.options import read_options
from geobayes.formula.terms import Grouping, Term, check_one_slope, expand
from geobayes.geo.tables.columns import fold

NO_RESPONSE = " If each point is just a place where something happened, use geobayes events (EventIntensity in Python)."


@dataclass(frozen=True)
class Parsed:
    """A checked formula.

    `response` is the left side, ready for `evaluate`. `variables` are the columns that the right side uses, offsets
    included, spelt as typed but without backticks. Those of the `groupings` are not among them, as a prediction can
    do without them. `classes` are the response's, lowest first, if the formula lists them.
    """

    text: str
    response: str | None
    variables: tuple[str, ...]
    expanded: tuple[Term, ...] = field(repr=False, compare=False)
    offsets: tuple[Node, ...] = field(repr=False, compare=False)
    groupings: tuple[Grouping, ...] = ()
    added: tuple[Node, ...] = field(default=(), repr=False, compare=False)
    slopes: tuple[tuple[Node, Grouping], ...] = field(default=(), repr=False, compare=False)
    classes: tuple[str, ...] = ()

    @property
    def group_variables(self) -> tuple[str, ...]:
        """The columns that only group effects use."""
        every = [*self.groupings, *(grouping for _, grouping in self.slopes)]
        return tuple(dict.fromkeys(name for names in every for name in names if name not in self.variables))

    @property
    def offset_variables(self) -> tuple[str, ...]:
        """The columns that offsets use."""
        return tuple(dict.fromkeys(name for offset in self.offsets for name in offset.variables))

    @property
    def smooths(self) -> tuple[Node, ...]:
        """The calls of s(). A design holds only their linear parts."""
        return tuple(part for part in self.parts if part.calls("s"))

    @property
    def calls(self) -> tuple[Node, ...]:
        """The calls that have latent values: the smooths, and those that are `added` with no column of their own."""
        return self.smooths + self.added

    @property
    def fields(self) -> tuple[Node, ...]:
        """The covariates whose slopes vary over the map."""
        return tuple(call.children[0] for call in self.added if call.calls("field"))

    @property
    def has_effects(self) -> bool:
        """Whether it has any term with latent values."""
        return bool(self.groupings or self.slopes or self.calls)

    @property
    def parts(self) -> tuple[Node, ...]:
        """The distinct pieces that the terms multiply together."""
        return tuple({part.text: part for term in self.expanded for part in term}.values())


def parse(text: str, *, response: bool, random: bool = False, varying: bool = False, classed: bool = False) -> Parsed:
    """Check a formula without running any of it.

    `response` demands a left side if true, and forbids one if false. `random` allows group effects and smooths,
    and `varying` slopes that differ between places or groups too. With `classed`, the left side may be C(x, levels=).
    """
    left, right = read(text)
    if response and left is None:
        raise GeoBayesError(
            f'The formula {text!r} has no response. Put one left of ~, as in "cases ~ age".{NO_RESPONSE}'
        )
    classes: tuple[str, ...] = ()
    if left is not None:
        if not response:
            raise GeoBayesError(f'The formula {text!r} must not have a response. Write "~ {right.text}".')
        if left.calls("C") and (classes := tuple(read_options(left).get("levels", ()))):
            if not classed:
                raise GeoBayesError("Ordered classes are a response for geobayes map (SpatialGLM in Python) alone.")
            left = left.children[0]
        _check_expression(left)
    terms, others, groupings, slopes = expand(right)
    offsets = tuple(call for call in others if call.calls("offset"))
    parts = {part.text: part for term in (*terms, others) for part in term}
    used = {name for part in parts.values() for name in part.variables}
    variables = tuple(name for name in right.variables if name in used)
    added = tuple(call for call in others if call not in offsets)
    parsed = Parsed(text, left.text if left else None, variables, terms, offsets, groupings, added, slopes, classes)
    if not (random and varying) and (slopes or added):
        term = f"({slopes[0][0].text} | {':'.join(slopes[0][1])})" if slopes else added[0].text
        raise GeoBayesError(f"This model cannot take {term}. Use geobayes map (SpatialGLM in Python), which can.")
    if not random and parsed.has_effects:
        raise GeoBayesError(
            "Group effects (1 | group) and smooths s(x) are for geobayes map and prevalence (SpatialGLM and "
            "BridgeLogistic in Python). In this model, write C(group), or cr(x, df=4) for a curve."
        )
    for x in parsed.fields:
        check_one_slope(x, terms, [*parsed.fields, *(own for own, _ in slopes)])
    return parsed


def evaluate(text: str, frame: pd.DataFrame) -> pd.Series:
    """Return a column (tidied; it may be text) or compute an expression. Missing values stay missing."""
    node = _expression(text, frame.columns)
    inputs = gather(frame, node.variables, [node])
    if node.kind == "column" and not pd.api.types.is_float_dtype(inputs[node.name]):
        return inputs[node.name]
    known = inputs.notna().all(axis=1).to_numpy()
    values = Calculator(inputs).values(node)
    require_finite(values[known], frame.index[known], node.text)
    return pd.Series(np.where(known, values, np.nan), index=frame.index, name=node.name if not node.children else text)


def variables_in(text: str, columns: Iterable[object]) -> tuple[str, ...]:
    """List the columns that `evaluate` uses as numbers."""
    return used_as_numbers([_expression(text, columns)])


def _expression(text: str, columns: Iterable[object]) -> Node:
    if isinstance(text, str) and fold(text) in {fold(name) for name in columns}:
        return column(text)
    left, node = read(text)
    if left is not None:
        raise GeoBayesError(f"Expected a column or an expression, not the formula {text!r}. Remove the ~.")
    _check_expression(node)
    return node


def _check_expression(node: Node) -> None:
    check(node)
    if not node.variables:
        raise GeoBayesError(f"{node.text} uses no column. Name one, in backticks if its name is a number.")


def transformation(text: str) -> Node | None:
    """Return the log, root or standardisation that a response ends with, whose mean and total are not the data's."""
    try:
        node = read(text)[1]
    except GeoBayesError:  # a column's bare name
        return None
    while not node.calls("log", "log2", "log10", "log1p", "sqrt", "scale", "center"):
        inner = [child for child in node.children if child.variables]
        if len(inner) != 1 or set(node.operators) - set("+-*/") or (node.kind == "call" and node.name != "I"):
            return None
        if node.kind == "power":
            return node if inner[0] is node.children[0] and constant(node.children[1]) < 1 else None
        node = inner[0]
    return node

"""Check and compute the arithmetic in a formula. All of it is done in floats, by the functions listed here."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError
from geobayes.formula.grammar import COMPARISONS, Node
from geobayes.formula.levels import label, labelled
from geobayes.formula.years import date_order, years
from geobayes.geo.tables.columns import name_rows, numeric

Floats = NDArray[np.float64]

MAX_EXPONENT = 100
WHOLE_TERMS: dict[str, tuple[str, ...]] = {
    "C": ("ref", "levels"),
    "poly": ("degree", "raw"),
    "bs": ("df", "knots", "degree"),
    "cr": ("df", "knots"),
    "s": ("k",),
    "field": (),
    "offset": (),
}
"""The calls that are terms, with their options."""

LATENT_TERMS = {"s": False, "field": True}
"""Those that have latent values, and whether each brings its argument as a term. A new `Called` term adds itself."""

_ELEMENTWISE: dict[str, Any] = {
    "I": np.positive,
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos")},
}
FUNCTIONS = (*_ELEMENTWISE, "scale", "center", "years")
_UNARY: dict[str, Any] = {"-": np.negative, "+": np.positive, "!": np.logical_not}
_BINARY: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "&": np.logical_and,
    "|": np.logical_or,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_ADVICE = {
    "cbind": "Put the cases on the left and name the totals with --trials (trials= in Python).",
    "factor": "Write C(column) for a category.",
    "as.factor": "Write C(column) for a category.",
    "relevel": 'Write C(column, ref="level").',
    "ns": "Write cr(column, df=4) for a natural spline.",
}


def text_comparison(node: Node) -> tuple[str, str] | None:
    """Return the column and the string of `column == "string"` or `column != "string"`; else None."""
    sides = {child.kind: child.name for child in node.children}
    if node.operators in (("==",), ("!=",)) and set(sides) == {"column", "string"}:
        return sides["column"], sides["string"]
    return None


def check(node: Node) -> None:
    """Refuse anything but arithmetic, comparisons and listed functions of columns and numbers."""
    if text_comparison(node):
        return
    if node.calls("years"):
        date_order(node)
        return
    if node.kind == "string":
        raise GeoBayesError(
            f"The text {node.text} can only be compared with a column, as in I(soil == {node.text}). "
            "If it is a column name, put it in backticks instead of quotes."
        )
    if node.kind in ("list", "option") or ":" in node.operators:
        raise GeoBayesError(f"{node.text} is not allowed inside an expression. Use columns, numbers and + - * / ^.")
    if len(node.operators) > 1 and node.operators[0] in COMPARISONS:
        raise GeoBayesError(f"{node.text} chains comparisons. Join them with &, as in I((x > 1) & (x < 5)).")
    if node.kind == "call":
        _check_call(node)
    for child in node.children:
        check(child)
    if node.kind == "power" and not node.children[1].variables and abs(constant(node.children[1])) > MAX_EXPONENT:
        raise GeoBayesError(f"The power in {node.text} is too large. Use an exponent of at most {MAX_EXPONENT}.")
    if not node.variables and not np.isfinite(constant(node)):
        raise GeoBayesError(f"{node.text} is not a finite number. Change it.")


def _check_call(node: Node) -> None:
    if node.name in WHOLE_TERMS:
        raise GeoBayesError(f"{node.text} must be a term of its own on the right of ~. Move it out of the expression.")
    if node.name not in FUNCTIONS:
        advice = _ADVICE.get(node.name, f"Use {', '.join([*FUNCTIONS, *WHOLE_TERMS])}, or compute a column beforehand.")
        raise GeoBayesError(f"The function {node.name}() is not allowed in a formula. {advice}")
    if len(node.children) != 1 or (node.name not in _ELEMENTWISE and not node.variables):
        raise GeoBayesError(f"Cannot use {node.text}: give {node.name}() one argument, as in {node.name}(age).")


def constant(node: Node) -> float:
    """Compute a checked expression that uses no column."""
    return float(Calculator(None).values(node))


def require_finite(values: Floats, index: pd.Index, name: str) -> None:
    """Raise an error that names the rows where `values` is infinite or undefined."""
    bad = ~np.isfinite(values)
    if bad.any():
        raise GeoBayesError(
            f"{name} is infinite or undefined in {name_rows(index[bad].to_numpy())}. Correct or drop those rows, "
            "or change the expression (log1p(x) takes the zeros that log(x) cannot)."
        )


@dataclass
class Calculator:
    """Computes checked expressions on a frame. `moments` keeps the constants of scale() and center() once learnt."""

    frame: pd.DataFrame
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)

    def values(self, node: Node) -> Floats:
        """Compute an expression. Undefined results are NaN or infinite, without a warning."""
        if node.kind == "number":
            return np.asarray(node.number)
        if node.kind == "column":
            series = self.frame[node.name]
            return series.to_numpy(dtype=float) if pd.api.types.is_float_dtype(series) else numeric(series)
        if node.calls("years"):
            return years(node, self.frame[node.children[0].name])
        if comparison := text_comparison(node):
            codes, labels = labelled(self.frame[comparison[0]])
            wanted = label(comparison[1])
            answers = [(found == wanted) == (node.operators == ("==",)) for found in labels]
            return np.array([*answers, np.nan])[codes]
        with np.errstate(all="ignore"):
            return self._combine(node, [self.values(child) for child in node.children])

    def _combine(self, node: Node, operands: list[Floats]) -> Floats:
        result = operands[0]
        if node.calls("scale", "center"):
            return self._standardise(node, result)
        if node.kind == "call":
            result = _ELEMENTWISE[node.name](result)
        elif node.kind == "unary":
            result = _UNARY[node.name](result)
        elif node.kind == "power":
            result = np.power(result, operands[1])
        for operator, operand in zip(node.operators, operands[1:], strict=False):
            result = _BINARY[operator](result, operand)
        for operand in operands:  # Comparisons, logic and zeroth powers would turn a missing value into a number.
            result = np.where(np.isnan(operand), np.nan, result)
        return result

    def _standardise(self, node: Node, values: Floats) -> Floats:
        if node.text not in self.moments:
            known = values[np.isfinite(values)]
            if node.name == "scale" and len(np.unique(known)) < 2:
                raise GeoBayesError(f"Cannot compute {node.text}: {node.children[0].text} is constant. Remove it.")
            spread = known.std(ddof=1) if node.name == "scale" else 1.0
            self.moments[node.text] = (known.sum() / max(len(known), 1), spread)
        mean, spread = self.moments[node.text]
        return (values - mean) / spread

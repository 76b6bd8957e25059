"""Turn one part of a term into columns, with the levels and constants of the training rows."""

from typing import Any

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError, notify
from geobayes.formula.expressions import Calculator, Floats, require_finite
from geobayes.formula.grammar import Node
from geobayes.formula.levels import MAX_LEVELS, label, labelled, listed, ordered
from geobayes.formula.options import read_options
from geobayes.geo.tables.columns import name_rows
from geobayes.messages import tr


class Number:
    """A number, or the linear part of a smooth: one column."""

    def __init__(self, node: Node, training: Calculator) -> None:
        self.node = node.children[0] if node.calls("s") else node
        self.names = [_title(node)]
        require_finite(training.values(self.node), training.frame.index, node.text)

    def columns(self, calculator: Calculator) -> Floats:
        """Return the values, shape (rows, 1)."""
        return calculator.values(self.node)[:, None]


class Category:
    """Text, a pandas Categorical or C(): an indicator for each level, the reference first."""

    def __init__(self, node: Node, training: Calculator) -> None:
        options = read_options(node) if node.calls("C") else {}
        self.source = node.children[0] if node.calls("C") else node
        values = self._values(training)
        codes, labels = labelled(values)
        require_finite(np.where(codes < 0, np.nan, 0.0), values.index, self.source.text)
        seen = set(labels)
        if len(seen) > MAX_LEVELS:
            raise GeoBayesError(
                f"{node.text} has {len(seen):,} levels; the limit is {MAX_LEVELS}. Merge levels or remove the term."
            )
        declared = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else ordered(labels)
        order = options.get("levels", dict.fromkeys(label(level) for level in declared))
        self.levels = [level for level in order if level in seen]
        if unlisted := ordered(list(seen - set(order))):
            raise GeoBayesError(f"The data hold {listed(unlisted)}, which {node.text} omits. Add them to levels.")
        if len(seen) < 2:
            raise GeoBayesError(f"{node.text} is constant: every row is {listed(labels)}. Remove it from the formula.")
        reference = options.get("ref", self.levels[0])
        if reference not in seen:
            raise GeoBayesError(f"No row has the reference level of {node.text}. Choose from {listed(self.levels)}.")
        self.levels.sort(key=lambda level: level != reference)
        title = f"C({self.source.text})" if node.calls("C") else _title(node)
        self.names = [f"{title}[{level}]" for level in self.levels]
        self.contrast_names = [f"{title}[T.{level}]" for level in self.levels[1:]]

    def _values(self, calculator: Calculator) -> pd.Series:
        if self.source.kind == "column":
            return calculator.frame[self.source.name]
        return pd.Series(calculator.values(self.source), index=calculator.frame.index)

    def columns(self, calculator: Calculator) -> Floats:
        """Return the indicators, shape (rows, levels), NaN where the value is missing."""
        codes, labels = labelled(self._values(calculator))
        if unseen := ordered(list(set(labels) - set(self.levels))):
            rows = calculator.frame.index[np.isin(codes, np.flatnonzero(np.isin(labels, unseen)))]
            raise GeoBayesError(
                f"{self.source.text} has {listed(unseen)} in {name_rows(rows.to_numpy())}, which the fit never saw. "
                f"Use one of its levels: {listed(self.levels)}."
            )
        table = np.full((len(labels) + 1, len(self.levels)), np.nan)
        table[:-1] = np.eye(len(self.levels))[[self.levels.index(text) for text in labels]]
        return table[codes]


class Basis:
    """poly(), bs() or cr(): several smooth functions of one number, computed by formulaic's transforms."""

    def __init__(self, node: Node, training: Calculator) -> None:
        self.node = node
        self.options = read_options(node)
        self.state: dict[str, Any] = {}
        values = training.values(node.children[0])
        require_finite(values, training.frame.index, node.children[0].text)
        self.bounds = values.min(), values.max()
        if not all(self.bounds[0] < knot < self.bounds[1] for knot in self.options.get("knots", ())):
            raise GeoBayesError(f"Put the knots of {node.text} between {self.bounds[0]:g} and {self.bounds[1]:g}.")
        distinct = len(np.unique(values))
        too_few = f"{node.text} cannot be built from {distinct} distinct values. Lower its degree or df, or move knots."
        try:
            width = self._transform(values).shape[1]
        except ValueError as error:
            raise GeoBayesError(too_few) from error
        if distinct <= width:
            raise GeoBayesError(too_few)
        self.names = [f"{node.text}[{number + 1}]" for number in range(width)]

    def _transform(self, values: Floats) -> Floats:
        from formulaic.transforms import TRANSFORMS

        transform: Any = TRANSFORMS[self.node.name]
        # A centred natural spline leaves out the constant function, which would repeat the intercept.
        fixed = {"constraints": "center"} if self.node.name == "cr" else {}
        with np.errstate(all="ignore"):
            basis = transform(values, **self.options, **fixed, _state=self.state)
        return np.asarray(basis) if self.node.name == "poly" else np.column_stack(list(basis.values()))

    def columns(self, calculator: Calculator) -> Floats:
        """Return the basis, shape (rows, columns), NaN where the value is missing."""
        values = calculator.values(self.node.children[0])
        known = np.isfinite(values)
        values = values[known]
        low, high = self.bounds
        if self.node.name == "bs" and ((values < low) | (values > high)).any():
            notify(
                tr(
                    "{term} was fitted from {low:g} to {high:g}; beyond that it is held at its end values.",
                    term=self.node.text,
                    low=low,
                    high=high,
                )
            )
            values = values.clip(low, high)
        basis = np.full((len(known), len(self.names)), np.nan)
        if known.any():
            basis[known] = self._transform(values)
        return basis


Encoder = Number | Category | Basis


def learn_encoder(node: Node, training: Calculator) -> Encoder:
    """Choose and train the encoder for a part of a term."""
    if node.calls("poly", "bs", "cr"):
        return Basis(node, training)
    if node.calls("C") or (node.kind == "column" and not pd.api.types.is_numeric_dtype(training.frame[node.name])):
        return Category(node, training)
    return Number(node, training)


def _title(node: Node) -> str:
    return node.name if node.kind == "column" else node.text

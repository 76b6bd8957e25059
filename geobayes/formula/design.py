"""Design matrices: learnt from the training rows, then built for any others."""

import copy
import dataclasses
import math
from collections.abc import Callable
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError
from geobayes.formula.encoders import Category, learn_encoder
from geobayes.formula.expressions import Calculator, Floats, require_finite
from geobayes.formula.grammar import Node, column
from geobayes.formula.inputs import category_uses, gather
from geobayes.formula.shares import averaged, shared_variables
from geobayes.formula.syntax import Parsed
from geobayes.formula.terms import MAX_COLUMNS, too_many_columns
from geobayes.geo.tables.columns import fold

_COLLINEAR = 1e-7  # The share of a centred column's length that the earlier columns must leave unexplained.
_CONSTANT = 1e-13  # A spread this small, relative to the values, is rounding.

_Block = dict[str, bool]
"""The parts multiplied into a run of columns, and for each whether it drops its reference level."""


def prepare(parsed: Parsed, frame: pd.DataFrame) -> pd.DataFrame:
    """Take a formula's variables from the user's table, cleaned and named as typed. Missing values stay missing.

    The variables of group effects are taken too, where the table has them.
    """
    present = {fold(name) for name in frame.columns}
    groups = [name for name in parsed.group_variables if fold(name) in present]
    as_categories = tuple(Node("call", "", "C", children=(column(name),)) for name in groups)
    return gather(frame, [*parsed.variables, *groups], parsed.parts + parsed.offsets + parsed.added + as_categories)


class Design:
    """A formula with the levels and constants of its training rows, which are prepared and have no missing values.

    `terms` names the columns of `matrix` (rows, p); `offset` (rows,) is zero without offset(). `factors` holds the
    variables used as categories.
    """

    def __init__(self, parsed: Parsed, frame: pd.DataFrame) -> None:
        if not len(frame):
            raise GeoBayesError(f"No rows are left to fit {parsed.text!r}. Check its columns for missing values.")
        self.parsed = parsed
        self.intercept = () in parsed.expanded
        self.has_offset = bool(parsed.offsets)
        training = Calculator(frame)
        self._moments = training.moments
        self._encoders = {part.text: learn_encoder(part, training) for part in parsed.parts}
        categories = {text for text, encoder in self._encoders.items() if isinstance(encoder, Category)}
        bare = {part.name for part in parsed.parts if part.kind == "column" and part.text in categories}
        self.factors = frozenset(bare | set(category_uses(parsed.parts + parsed.offsets)))
        self._blocks = _code_terms([[part.text for part in term] for term in parsed.expanded], categories)
        self.terms = self._name_columns(len(frame))
        for offset in parsed.offsets:
            require_finite(training.values(offset.children[0]), frame.index, offset.text)
        self._shared = {name: frame[name].unique() for name in shared_variables(frame)}
        self.matrix, self.offset = self._assemble(frame)
        for name, values in zip(self.terms, self.matrix.T, strict=True):
            require_finite(values, frame.index, name)
        for x, term in [
            *((x, f"field({x.text})") for x in parsed.fields),
            *((x, f"({x.text} | ...)") for x, _ in parsed.slopes),
        ]:
            self._check_number(x, frame, term)
        brought = (
            " A slope that varies brings its own covariate, unless a term such as C(x) or s(x) has that very column."
        )
        _check_rank(self.matrix, self.terms, self.intercept, brought * bool(parsed.fields or parsed.slopes))

    def build(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the matrix and offset of prepared rows; both are NaN in a row with a missing or non-finite value."""
        matrix, offset = self._assemble(frame)
        unusable = ~(np.isfinite(matrix).all(axis=1) & np.isfinite(offset))
        for name in self.parsed.variables:
            if pd.api.types.is_float_dtype(frame[name]):
                unusable |= ~np.isfinite(frame[name].to_numpy(dtype=float))
        matrix[unusable] = offset[unusable] = np.nan
        return matrix, offset

    def without_offset(self) -> "Design":
        """Return the same design with no offset."""
        design = copy.copy(self)
        design.parsed, design.has_offset = dataclasses.replace(self.parsed, offsets=()), False
        design.offset = np.zeros_like(self.offset)
        return design

    def values(self, node: Node, frame: pd.DataFrame) -> Floats:
        """Compute an expression of the formula on prepared rows, with the training rows' constants."""
        return Calculator(frame, self._moments).values(node)

    def mean_slope(self, x: Node, frame: pd.DataFrame) -> Floats:
        """Return the weights (p,) that turn coefficients into the slope of the best line through all that x does.

        `frame` has the training rows. If x has no term but itself, that is just its coefficient.
        """
        parts, values = {part.text: part.variables for part in self.parsed.parts}, self.values(x, frame)
        own = [any(set(parts[part]) & set(x.variables) for part in block) for block in self._blocks]
        widths = [math.prod(len(self._part_names(*item)) for item in block.items()) for block in self._blocks]
        return np.repeat(own, widths) * ((values - values.mean()) @ self.matrix) / (len(values) * values.var())

    def _check_number(self, x: Node, frame: pd.DataFrame, term: str) -> None:
        if x.kind == "column" and not pd.api.types.is_numeric_dtype(frame[x.name]):
            level = str(frame[x.name].iloc[0])
            raise GeoBayesError(
                f"{term} needs a number, and {x.text} holds categories. Use one, as in I({x.text} == {level!r}); or "
                f"for dates, write years({x.text})."
            )
        require_finite(values := self.values(x, frame), frame.index, x.text)
        if _is_constant(values):
            raise GeoBayesError(f"{x.text} is constant in the rows used. Remove {term} from the formula.")

    def standardiser(self) -> Floats:
        """Return T, shape (p, p): `matrix @ T` is standardised and `T @ coefficients` is on the user's scale.

        Columns are centred if there is an intercept, and divided by two standard deviations unless they hold only
        0 and 1.
        """
        divisors = np.ones(len(self.terms))
        for position, values in enumerate(self.matrix.T):
            if not ((values == 0) | (values == 1)).all():
                size = np.abs(values).max()
                divisors[position] = size if _is_constant(values) else 2 * size * (values / size).std(ddof=1)
        transform = np.diag(1 / divisors)
        if self.intercept:
            transform[0, 1:] = -self.matrix[:, 1:].mean(axis=0) / divisors[1:]
        return transform

    def _name_columns(self, rows: int) -> tuple[str, ...]:
        blocks = [[self._part_names(part, reduced) for part, reduced in block.items()] for block in self._blocks]
        width = sum(math.prod(map(len, block)) for block in blocks)
        if width > MAX_COLUMNS:
            raise too_many_columns()
        if width > rows:
            raise GeoBayesError(f"The formula makes {width} columns, but there are only {rows} rows. Use fewer terms.")
        names = [":".join(reversed(parts)) or "Intercept" for block in blocks for parts in product(*reversed(block))]
        for name in names:
            if names.count(name) > 1:
                raise GeoBayesError(f"Two columns of the model would be called {name!r}. Rename or remove one.")
        return tuple(names)

    def _part_names(self, part: str, reduced: bool) -> list[str]:
        encoder = self._encoders[part]
        return encoder.contrast_names if reduced and isinstance(encoder, Category) else encoder.names

    def expected(self, compute: Callable[[pd.DataFrame], Any], frame: pd.DataFrame, *nodes: Node) -> Floats:
        """Return a function (rows, columns) of some expressions, averaged over any shares of their variables."""
        return averaged(compute, frame, {name for node in nodes for name in node.variables}, self._shared)

    def _assemble(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        parts, calculator = {part.text: part for part in self.parsed.parts}, Calculator(frame, self._moments)
        encoded = {part: encoder.columns(calculator) for part, encoder in self._encoders.items()}

        def run(block: _Block, rows: pd.DataFrame) -> Floats:
            found = np.ones((len(rows), 1))
            for part, reduced in block.items():
                own = encoded[part] if rows is frame else self._encoders[part].columns(Calculator(rows, self._moments))
                columns = own[:, int(reduced) :]
                found = (columns[:, :, None] * found[:, None, :]).reshape(len(rows), columns.shape[1] * found.shape[1])
            return found

        def shift(node: Node, rows: pd.DataFrame) -> Floats:
            return self.values(node, rows)[:, None]

        with np.errstate(all="ignore"):
            runs = [self.expected(partial(run, block), frame, *map(parts.__getitem__, block)) for block in self._blocks]
            shifts = [self.expected(partial(shift, own.children[0]), frame, own) for own in self.parsed.offsets]
        return np.hstack(runs), sum((own[:, 0] for own in shifts), np.zeros(len(frame)))


@dataclasses.dataclass(frozen=True)
class Standardised:
    """A covariate of a design, less its `mean` in the training rows and over its `sd` there."""

    design: Design
    x: Node
    mean: float
    sd: float

    @classmethod
    def of(cls, design: Design, x: Node, frame: pd.DataFrame) -> "Standardised":
        """Learn from the training rows."""
        values = design.values(x, frame)
        return cls(design, x, float(values.mean()), float(values.std(ddof=1)))

    def __call__(self, frame: pd.DataFrame) -> Floats:
        """Compute it on prepared rows."""
        return (self.design.values(self.x, frame) - self.mean) / self.sd


def _code_terms(terms: list[list[str]], categories: set[str]) -> list[_Block]:
    """Choose where categories drop their reference level, so that no term repeats what a lower-order one spans.

    A term spans one piece for each subset of its categories. It keeps the pieces that are new, and two pieces that
    differ by one category merge into a block in which that category has all its levels.
    """
    spanned: set[frozenset[str]] = set()
    coded: dict[int, list[_Block]] = {}
    for position, term in sorted(enumerate(terms), key=lambda item: len(item[1])):
        blocks = coded[position] = []
        own = [part for part in term if part in categories]
        for subset in (subset for size in range(len(own) + 1) for subset in combinations(own, size)):
            block = {part: part in subset for part in term if part in subset or part not in own}
            if frozenset(block) in spanned:
                continue
            spanned.add(frozenset(block))
            for category in subset:
                without = {part: reduced for part, reduced in block.items() if part != category}
                if without in blocks:
                    blocks.remove(without)
                    block[category] = False
            blocks.append(block)
    return [block for position in sorted(coded) for block in coded[position]]


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values / 2) <= _CONSTANT * np.abs(values).max())


def _check_rank(matrix: Floats, names: tuple[str, ...], intercept: bool, brought: str) -> None:
    """Refuse constant and collinear columns, whatever their units and origins. `brought` ends the advice."""
    matrix, names = matrix[:, int(intercept) :], names[int(intercept) :]
    constant = [
        name
        for name, values in zip(names, matrix.T, strict=True)
        if _is_constant(values) and (intercept or not values.any())
    ]
    if constant:
        raise GeoBayesError(
            f"These columns are constant in the rows used, so their effects cannot be estimated: "
            f"{', '.join(constant[:8])}. Remove them from the formula, or merge levels that never occur together."
        )
    scaled = matrix / np.abs(matrix).max(axis=0)
    if intercept:
        scaled -= scaled.mean(axis=0)
    triangle = np.asarray(np.linalg.qr(scaled / np.linalg.norm(scaled, axis=0), mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)
    if len(dependent):
        first = dependent[0]
        weights = np.abs(np.linalg.solve(triangle[:first, :first], triangle[:first, first]))
        partners = ", ".join(names[position] for position in np.flatnonzero(weights > 1e-6 * weights.max()))
        raise GeoBayesError(
            f"{names[first]} is collinear with {partners}, so their effects cannot be told apart. "
            "Remove one of them from the formula, or use poly() for powers." + brought
        )

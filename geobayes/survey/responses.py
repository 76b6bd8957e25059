"""What is modelled: a column or expression, with its family and its trials or exposure."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.values import Values, takes_limits
from geobayes.errors import GeoBayesError
from geobayes.formula.grammar import column
from geobayes.formula.responses import read_response
from geobayes.formula.syntax import evaluate, variables_in
from geobayes.geo.tables.columns import find_column, name_rows, numeric
from geobayes.geo.vectors.layers import attributes
from geobayes.survey.censoring import Bounded, Limits, doubt_unmarked, read_limits
from geobayes.survey.classes import ranks
from geobayes.survey.estimates import with_errors
from geobayes.survey.variables import lookup

_FAR = 1e30


@dataclass(frozen=True)
class Response:
    """A column or expression to model, its family, and the column of its trials or exposure."""

    expression: str
    family: Family
    trials: str | None = None
    exposure: str | None = None
    censorable: bool = False
    """Whether the model can take values beyond a limit, if the family can."""
    limits: Limits = field(default_factory=Limits)
    se: str | None = None
    """The column with each row's known standard error."""
    classes: tuple[str, ...] = ()
    """The names of any ordered classes, lowest first."""

    def __post_init__(self) -> None:
        family = self.family.name
        if self.trials is not None and not self.counts_cases:
            raise GeoBayesError(f"--trials is for a binomial response, and '{self.expression}' is {family}.")
        amounts = Support.COUNTS, Support.POSITIVE, Support.NON_NEGATIVE
        if self.exposure is not None and self.family.support not in amounts:
            mend = (
                "Use --trials instead."
                if self.counts_cases
                else "For a count, use the family negative-binomial. For any other value, map it per unit by writing "
                f"the response as I({self.expression} / {column(self.exposure).text})."
            )
            raise GeoBayesError(f"The {family} response '{self.expression}' takes no --exposure. {mend}")

    @property
    def counts_cases(self) -> bool:
        """Whether it is yes or no, or cases out of trials."""
        return self.family.support is Support.CASES

    @property
    def is_share(self) -> bool:
        """Whether its mean lies between 0 and 1."""
        return self.family.support.ceiling == 1

    def as_classes(self, table: pd.DataFrame) -> pd.Series:
        """Return the values with no regard to limits or numbers, as a class may be called <5."""
        return evaluate(self.expression, table) if (name := self._column(table)) is None else table[name]

    def written(self, table: pd.DataFrame) -> pd.Series | Bounded:
        """Return the values as the table has them, whatever the family."""
        if (name := self._column(table)) is not None:
            return read_limits(table, name, self.limits) or evaluate(self.expression, table)
        names = [find_column(table.columns, name) for name in variables_in(self.expression, table.columns)]
        found = [read_limits(table, name, Limits() if k else self.limits) for k, name in enumerate(names)]
        bounded = [own for own in found if own is not None]
        return self._decided(table, bounded) if bounded else evaluate(self.expression, table)

    def _column(self, table: pd.DataFrame) -> str | None:
        return lookup(table.columns, self.expression.strip("`"))

    def _decided(self, table: pd.DataFrame, bounded: Sequence[Bounded]) -> pd.Series:
        """Compute an expression, such as a comparison, that comes out the same wherever censored values lie."""
        near, far = table.copy(), table.copy()
        for own in bounded:
            y, name = own.values.to_numpy(), own.values.name
            near[name] = np.where(own.reached, y, y + 1e-9 * own.sides * np.maximum(np.abs(y), 1e-100))
            far[name] = np.select([own.sides > 0, (own.sides < 0) & (y > 0), own.sides < 0], [_FAR, 0, -_FAR], y)
        values = evaluate(self.expression, near)
        if values.dropna().isin((0, 1)).all() and values.equals(evaluate(self.expression, far)):
            return values
        name = column(str(bounded[0].values.name)).text
        raise GeoBayesError(
            f"{self.expression} is not known where {name} is beyond a limit: {name_rows(bounded[0].sides != 0)}. Make "
            f"{name} itself the response of geobayes map. With --family lognormal (family= in Python) it is modelled "
            "on the log scale, limits and all."
        )

    def read(self, table: pd.DataFrame) -> tuple[Floats, Floats, Integers]:
        """Return the response, NaN where unusable; its trials or exposure; and the side on which it is censored."""
        if self.family.support is Support.CLASSES:
            return ranks(self.as_classes(table), self.classes), np.ones(len(table)), np.zeros(len(table), np.int8)
        roles = {"trials": self.trials, "exposure": self.exposure}
        sizes = {
            role: table[find_column(table.columns, name, role=f"{role} column")] for role, name in roles.items() if name
        }
        if not isinstance(values := self.written(table), Bounded):
            y, size = read_response(values, self.family, **sizes)
            self._doubt(table, y)
            return y, size, np.zeros(len(y), np.int8)
        if not (self.censorable and takes_limits(self.family)):
            raise GeoBayesError(
                f"Column {self.expression!r} has limits, such as <0.5, in {name_rows(values.sides != 0)}. Only "
                "geobayes map takes those (SpatialGLM in Python): with --family lognormal or gaussian for "
                "measurements, and negative-binomial, poisson or binomial for counts."
            )
        values = values.for_family(self.family.support)
        bounds = values.values
        if "trials" in sizes:  # below 5, among 3 who were tested
            bounds = bounds.mask(values.sides < 0, np.fmin(bounds, numeric(sizes["trials"])))
        return *read_response(bounds, self.family, **sizes), values.sides

    def _doubt(self, table: pd.DataFrame, y: Floats) -> None:
        if self.limits != Limits() or (self.counts_cases and self.trials is None):
            return
        for name in variables_in(self.expression, table.columns)[:1]:
            values = y if self._column(table) else numeric(table[find_column(table.columns, name)])
            doubt_unmarked(table, find_column(table.columns, name), values, self.family.support)


def read_responses(points: gpd.GeoDataFrame, responses: Sequence[Response]) -> Values:
    """Read the responses from a layer."""
    table = attributes(points)
    y, size, sides = map(np.column_stack, zip(*(response.read(table) for response in responses), strict=True))
    values = Values(y, size, sides if sides.any() else None)
    first = responses[0]
    return values if first.se is None else with_errors(values, table, first.se, first.family, first.expression)

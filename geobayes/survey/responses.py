"""What is modelled: a column or expression, with its family and its trials or exposure."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family, Normal, Support
from geobayes.errors import GeoBayesError
from geobayes.formula.responses import read_response
from geobayes.formula.syntax import evaluate
from geobayes.geo.tables.columns import find_column, name_rows
from geobayes.geo.vectors.layers import attributes
from geobayes.survey.censoring import split_limits
from geobayes.survey.survey import Values


@dataclass(frozen=True)
class Response:
    """A column or expression to model, its family, and the column of its trials or exposure."""

    expression: str
    family: Family
    trials: str | None = None
    exposure: str | None = None
    censorable: bool = False
    """Whether the model can take values beyond a limit, if the family can."""

    def __post_init__(self) -> None:
        family = self.family.name
        if self.trials is not None and not self.counts_cases:
            raise GeoBayesError(f"--trials is for a binomial response, and '{self.expression}' is {family}.")
        if self.exposure is not None and self.family.support in (Support.CASES, Support.REAL):
            mend = "Use --trials" if self.counts_cases else "Put offset(...) in the formula"
            raise GeoBayesError(f"The {family} response '{self.expression}' takes no --exposure. {mend} instead.")

    @property
    def counts_cases(self) -> bool:
        """Whether it is yes or no, or cases out of trials."""
        return self.family.support is Support.CASES

    def read(self, table: pd.DataFrame) -> tuple[Floats, Floats, Integers]:
        """Return the response, NaN where unusable; its trials or exposure; and the side on which it is censored."""
        table, sides = split_limits(table, self.expression)
        if sides.any() and not (self.censorable and isinstance(self.family, Normal)):
            raise GeoBayesError(
                f"Column {self.expression!r} has limits, such as <0.5, in {name_rows(sides != 0)}. Only geobayes map "
                "takes those, with --family gaussian or lognormal (SpatialGLM in Python). Or correct those cells."
            )
        roles = {"trials": self.trials, "exposure": self.exposure}
        sizes = {
            role: table[find_column(table.columns, name, role=f"{role} column")] for role, name in roles.items() if name
        }
        return *read_response(evaluate(self.expression, table), self.family, **sizes), sides


def read_responses(points: gpd.GeoDataFrame, responses: Sequence[Response]) -> Values:
    """Read the responses from a layer."""
    table = attributes(points)
    y, size, sides = map(np.column_stack, zip(*(response.read(table) for response in responses), strict=True))
    return Values(y, size, sides if sides.any() else None)

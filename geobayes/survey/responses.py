"""What is modelled: a column or expression, with its family and its trials or exposure."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family, Support
from geobayes.errors import GeoBayesError
from geobayes.formula.responses import read_response
from geobayes.formula.syntax import evaluate
from geobayes.geo.tables.columns import find_column
from geobayes.geo.vectors.layers import attributes


@dataclass(frozen=True)
class Response:
    """A column or expression to model, its family, and the column of its trials or exposure."""

    expression: str
    family: Family
    trials: str | None = None
    exposure: str | None = None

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

    def read(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the response, NaN where unusable, and its trials or exposure."""
        roles = {"trials": self.trials, "exposure": self.exposure}
        sizes = {
            role: table[find_column(table.columns, name, role=f"{role} column")] for role, name in roles.items() if name
        }
        return read_response(evaluate(self.expression, table), self.family, **sizes)


def read_responses(
    points: gpd.GeoDataFrame, responses: Sequence[Response]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return y, NaN where unusable, and the trials or exposures, each (rows, responses)."""
    table = attributes(points)
    y, size = zip(*(response.read(table) for response in responses), strict=True)
    return np.column_stack(y), np.column_stack(size)

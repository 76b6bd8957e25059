"""The result of holding a figure against the data, and the gap between predictions and observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geobayes.core.likelihood.families import Support
from geobayes.errors import notify
from geobayes.messages import Message, number, verbatim

GIVES_BACK, PREDICTS, POSSIBLE, STABLE, AREAS = (
    "gives_back_survey",
    "predicts_unseen_sites",
    "within_bounds",
    "stable_means",
    "areas_beside_data",
)


@dataclass(frozen=True)
class Check:
    """One check of one `quantity`. Its `words` say what was found and, if it has not `passed`, the cause and mend."""

    name: str
    quantity: str
    passed: bool
    figure: float
    words: Message

    def __post_init__(self) -> None:  # NumPy's own are no JSON
        object.__setattr__(self, "passed", bool(self.passed))
        object.__setattr__(self, "figure", float(self.figure))

    def tell(self) -> "Check":
        """Make a failure one of the run's faults."""
        if not self.passed:
            notify(self.words, fault=self.words)
        return self

    @classmethod
    def of(cls, recorded: Mapping[str, Any]) -> "Check":
        """Read a check from a fit's record."""
        return cls(
            recorded["name"], recorded["quantity"], recorded["passed"], recorded["figure"], verbatim(recorded["words"])
        )


def weighted(rows: pd.DataFrame) -> pd.DataFrame:
    """Multiply what adds up over rows by any sampling `weight`, so that plain sums are of the population."""
    if "weight" not in rows:
        return rows
    names = rows.columns.intersection(["observed", "predicted", "size", "log_score"])
    return rows.assign(**{name: rows[name] * rows["weight"] for name in names}).drop(columns="weight")


def mean_of(rows: pd.DataFrame, values: pd.Series) -> float:
    """Return the mean of a value for each row, by any sampling `weight`."""
    return float(np.average(values, weights=rows["weight"]) if "weight" in rows else values.mean())


def bias_of(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the sum `predicted` over the sum `observed`, less one, and its standard error with sites as the units."""
    sums = weighted(rows).groupby("site")[["predicted", "observed"]].sum()
    with np.errstate(all="ignore"):
        ratio = sums["predicted"].sum() / sums["observed"].sum()
        error = (sums["predicted"] - ratio * sums["observed"]).std() * np.sqrt(len(sums)) / abs(sums["observed"].sum())
    return float(ratio - 1), float(error)


@dataclass(frozen=True)
class Gap:
    """Means per trial or unit of exposure, over some `sites`, and the standard `error` of their difference.

    The gap is a share of its `scale`: the observed mean or, for a measurement with no true zero, its sd.
    """

    predicted: float
    observed: float
    error: float
    scale: float
    sites: int
    support: Support

    @classmethod
    def of(cls, rows: pd.DataFrame, support: Support, spread: float | None = None) -> "Gap":
        """Sum rows with a `site`, a `size`, what was `predicted` and `observed` for that size, and any `weight`."""
        weight, rows, spread = rows.get("weight", 1), weighted(rows), spread or rows["observed"].std()
        support = Support.REAL if support is Support.CLASSES else support
        size, residuals = rows["size"].sum(), (rows["predicted"] - rows["observed"]).groupby(rows["site"]).sum()
        variance, mean = np.nan_to_num(residuals.var()) * len(residuals), rows["predicted"] / rows["size"]
        if support in (Support.CASES, Support.COUNTS):  # few events can look steadier than they can be
            variance = max(variance, (weight * rows["predicted"] * (1 - mean * (support is Support.CASES))).sum())
        observed = rows["observed"].sum() / size
        scale = spread if support is Support.REAL else observed
        return cls(rows["predicted"].sum() / size, observed, np.sqrt(variance) / size, scale, len(residuals), support)

    @property
    def share(self) -> float:
        """The gap over its scale."""
        return float((self.predicted - self.observed) / abs(self.scale)) if self.scale else np.inf

    def beyond(self, share: float, errors: float) -> bool:
        """Say whether the gap is over both a share of its scale and some standard errors. Few sites need more."""
        needed = -special.stdtrit(max(self.sites - 1, 1), special.ndtr(-errors))
        return bool(abs(self.share) > share and abs(self.predicted - self.observed) > needed * self.error > 0)

    @property
    def levels(self) -> tuple[Message, Message]:
        """The predicted and the observed mean, as text."""
        if whole := self.support.ceiling:
            return number(self.predicted / whole, ".1%"), number(self.observed / whole, ".1%")
        digits = 3 + int(np.log10(max(abs(self.observed) / (self.scale or 1), 1)))
        first, second = (number(float(f"{own:.{digits}g}"), ",.10g") for own in (self.predicted, self.observed))
        return first, second

    def worded(self, high: Message, low: Message, high_by_share: Message, low_by_share: Message) -> Message:
        """Choose the words that say which way the prediction is off and, where there is a true zero, by what share."""
        if self.support is Support.REAL or not self.scale:
            return high if self.predicted > self.observed else low
        return high_by_share if self.predicted > self.observed else low_by_share

"""Penalised smooths, written `s(x)`.

A smooth is a natural cubic spline with knots at quantiles of x, so it is linear beyond the data. Its prior is the usual
penalty on the integral of its squared second derivative, in mixed-model form (Wood, 2017, sections 5.3.1 and 5.8). The
linear part has no penalty, and is a column of the design. The rest is orthogonal to that and to the intercept over the
data, and is scaled so that its sd is its typical height.
"""

import numpy as np
import pandas as pd

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Structure
from geobayes.core.latent.blocks import Block
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.formula.grammar import Node
from geobayes.formula.options import read_options
from geobayes.prediction.effects import Curve, Effect
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey
from geobayes.terms.base import Called

KNOTS = 10
_POINTS = 60
_CLOSEST = 1e-4
"""The least gap between knots, as a share of the data's span."""


class Smooth(Called, function="s"):
    """The curved part of a covariate's effect."""

    random = False

    def __init__(self, survey: Survey, design: Design, structure: Structure | None, call: Node) -> None:
        super().__init__(survey, design, structure, call)
        self._frame, self._low, self._span = survey.frame, self.x.min(), np.ptp(self.x)
        distinct = np.unique(self._unit(self.x))
        knots = np.quantile(distinct, np.linspace(0, 1, min(read_options(call).get("k", KNOTS), len(distinct))))
        self._knots = knots[np.append(np.diff(knots) > _CLOSEST, True)]
        if len(self._knots) < 3:
            raise GeoBayesError(
                f"{self.name} needs at least three distinct values. Write {self.argument.text} without s()."
            )
        # With second derivatives g at the inner knots, joined by straight lines, the penalty is g' roughness g.
        gaps = np.diff(self._knots)
        roughness = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
        raw = self._raw(self.x)
        curved = np.vstack([-np.linalg.lstsq(raw[:, :2], raw[:, 2:])[0], np.eye(len(roughness))])
        self._transform = linalg.forward(linalg.cholesky(roughness), curved.T).T
        self._transform /= np.sqrt(((raw @ self._transform) ** 2).sum(axis=1).mean())

    def _unit(self, x: Floats) -> Floats:
        return (x - self._low) / self._span

    def _raw(self, x: Floats) -> Floats:
        """Return 1, x, and for each inner knot the spline whose second derivative is 1 there and 0 at the others."""
        x, gaps = self._unit(x)[:, None], np.diff(self._knots)
        inside = np.minimum(x, self._knots[-1])
        past = np.maximum(inside - self._knots, 0)
        slopes = np.diff(past**3 / 6 + past**2 / 2 * (x - inside), axis=1) / gaps
        return np.hstack([np.ones_like(x), x, np.diff(slopes, axis=1)])

    def _basis(self, frame: pd.DataFrame) -> Floats:
        def at(rows: pd.DataFrame) -> Floats:
            return self._raw(self.design.values(self.argument, rows)) @ self._transform

        with np.errstate(invalid="ignore"):
            return self.design.expected(at, frame, self.argument)

    def block(self) -> Block:
        return Block.of_columns(self._basis(self._frame))

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        return Curve(self._basis, draws[self.key])

    def describe(self, draws: Selection) -> tuple[pd.DataFrame, Floats]:
        x = self._low + self._span * np.linspace(0, 1, _POINTS)
        slope = draws["coef"][self.design.terms.index(self.name)]
        curve = np.outer(x - self.x.mean(), slope) + self._raw(x) @ self._transform @ draws[self.key]
        return pd.DataFrame({"value": x}), curve

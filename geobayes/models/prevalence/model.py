"""The public model of prevalence."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, cast

import numpy as np

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation
from geobayes.analysis.timing import Timing
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import Binomial
from geobayes.core.priors import POSITIVE, parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import parse
from geobayes.geo.inputs import LayerLike
from geobayes.geo.space import embed
from geobayes.geo.vectors.points import read_points
from geobayes.messages import tr
from geobayes.models.base import Model
from geobayes.models.prevalence.method import PrevalenceMethod
from geobayes.survey.displacement import read_displacement
from geobayes.survey.responses import Response
from geobayes.terms.noise import read_nugget
from geobayes.terms.predictor import allowed_priors


@dataclass(frozen=True)
class BridgeLogistic(Model):
    """Prevalence from 0/1 rows, or from cases out of `trials` (Lee and Dunson, arXiv:2412.04744).

    With the bridge process, one fit gives two kinds of odds ratio: site-specific (two people in the same
    place) and population-averaged (two people anywhere). Their logs differ by the factor `attenuation`.

    Parameters
    ----------
    formula
        Such as "positive ~ s(age) + netuse + (1 | household)".
    trials
        The column with the number examined, where the response counts cases.
    displacement
        As in `SpatialGLM`.
    process
        "bridge", or "gaussian" for the usual model, which has no population-averaged coefficients.
    attenuation
        "bayes" to sample it, "pairwise" to fix it at its pairwise-likelihood estimate, or a number in (0, 1).
    nugget
        Noise from site to site: "estimate", its variance over the field's, or "auto" to estimate it where the data
        can show it. The paper's model has none, but most surveys of clusters need it.
    time
        The column with each row's time, as numbers or dates. It adds a field that changes, beside the lasting one.
    time_step
        The width of the bins into which times fall: a number, or "year", "quarter", "month", "week" or "day". Dates
        need one. By default each distinct number is a time.
    dynamics
        How the changing field carries over: "ar1" fades, "independent" starts afresh, and "walk" accumulates.
    anisotropy
        Estimate a direction in which the pattern reaches farther, as it may along a coast or a ridge.
    kernel
        "exponential", "matern[:NU]", "power[:P]", "spherical" or "gaussian".
    approximation
        "auto", "exact", "vecchia:M" or "knots:Q".
    knots
        Points to use as knots, in place of Q chosen ones: a GeoDataFrame or a file.
    priors
        Such as {"range": "uniform:10,100000", "coefficients": "cauchy"}.

    Examples
    --------
    >>> import geobayes as gb
    >>> model = gb.BridgeLogistic("I(zinc > 500) ~ sqrt(dist)")
    >>> fit = model.fit(gb.datasets.load("meuse").head(40), seed=1, draws=50, warmup=50)  # short, for speed
    >>> list(fit.summary().filter(like="dist", axis=0).index)
    ['coef:sqrt(dist)', 'marginal:sqrt(dist)']

    """

    formula: str
    _: KW_ONLY
    trials: str | None = None
    displacement: str | float | None = None
    process: str = "bridge"
    attenuation: str | float = "bayes"
    nugget: str | float = 0.0
    time: str | None = None
    time_step: str | float | None = None
    dynamics: str = "ar1"
    anisotropy: bool = False
    kernel: str = "exponential"
    approximation: str = "auto"
    knots: LayerLike | Sequence[Sequence[float]] | None = field(default=None, repr=False)
    priors: Mapping[str, str] = field(default_factory=dict)

    def _normalise(self) -> None:
        self._set(
            process=choose(self.process, ("bridge", "gaussian"), "process"),
            nugget=read_nugget(self.nugget),
            displacement=read_displacement(self.displacement),
            attenuation=_read_attenuation(self.attenuation),
            kernel=str(Kernel.parse(self.kernel)),
            priors=self.priors or {},
            knots=_read_knots(self.knots),
            anisotropy=bool(self.anisotropy),
            **Timing.normalised(self.time_step, self.dynamics),
        )

    def _read(self, identity: Mapping[str, Any]) -> Method:
        formula = parse(self.formula, response=True, random=True)
        timing = Timing.read(self.time, self.time_step, self.dynamics)
        allowed = allowed_priors(formula) | {"variance": POSITIVE} | (timing.priors if timing else {})
        allowed |= {"anisotropy": ("normal",)} if self.anisotropy else {}
        return PrevalenceMethod(
            identity=identity,
            title=tr(
                "Prevalence, {process} process, {kernel} kernel: {formula}",
                process=self.process,
                kernel=self.kernel,
                formula=self.formula,
            ),
            formulas=[formula],
            responses=[Response(str(formula.response), Binomial(), trials=self.trials)],
            quantities=["prevalence"],
            kernel=Kernel.parse(self.kernel),
            approximation=Approximation.parse(self.approximation, ("auto", "exact", "vecchia", "knots")),
            priors=parse_priors(self.priors, allowed),
            timing=timing,
            anisotropy=self.anisotropy,
            displacement=self.displacement,
            process=self.process,
            nugget=self.nugget,
            attenuation=self.attenuation,
            knots=_read_knots(self.knots),
        )


def _read_attenuation(value: str | float) -> str | float:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return choose(value, ("bayes", "pairwise"), "attenuation")
    number = to_number(value, "The attenuation")
    if not 0 < number < 1:
        raise GeoBayesError(f"The attenuation must be bayes, pairwise, or strictly between 0 and 1; got {value}.")
    return number


def _read_knots(knots: LayerLike | Sequence[Sequence[float]] | None) -> tuple[tuple[float, ...], ...] | None:
    """Reduce knots to plain numbers in the kernels' space, which is the form in which a saved fit returns them."""
    if knots is None:
        return None
    points = knots if isinstance(knots, list | tuple) else embed(read_points(cast(LayerLike, knots)).geometry.dropna())
    if np.ndim(points) != 2:
        raise GeoBayesError("There are no knots. Give them as a GeoDataFrame or a file of points.")
    return tuple(map(tuple, np.unique(points, axis=0).tolist()))

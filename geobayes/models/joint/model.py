"""The public model of joint responses."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import read_family
from geobayes.core.priors import PENALISED, POSITIVE, parse_priors
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import parse
from geobayes.geo.tables.columns import find_column
from geobayes.messages import tr
from geobayes.models.base import Model
from geobayes.models.joint.method import JointMethod
from geobayes.survey.responses import Response
from geobayes.terms.noise import read_nugget

MAX_RESPONSES = 10
_PRIORS = {"coefficients": ("normal",), "covariance": ("invwishart",), "range": PENALISED, "dispersion": POSITIVE}


@dataclass(frozen=True)
class MixedType(Model):
    """Several responses, each of its own family, that share a multivariate field (Mukherjee, Hazra and Vats).

    A response may be missing at any row: the others then help to predict it.

    Parameters
    ----------
    responses
        Maps each column, or expression such as "log(zinc)", to "FAMILY" or "FAMILY:LINK". The families are
        "gaussian", "binomial" (logit, probit or cloglog), "poisson", "negative-binomial" and "gamma".
    formula
        The covariates, such as "~ depth". Each response has its own coefficients.
    trials, exposure
        Map a response to the column of its trials, or of its time, area or population.
    dispersion
        Maps a response to its dispersion, where that is known. The others are estimated.
    variance
        Maps a response to a fixed variance of its field, as is usual for a binary one.
    separate
        Make the responses' fields independent.
    nugget
        Noise from site to site: "estimate", its variance over the field's, or "auto" to estimate it where the data
        can show it. The paper's model has none, but most surveys of clusters need it.
    kernel, approximation, priors
        As in `BridgeLogistic`, but with no knots.

    Examples
    --------
    >>> import geobayes as gb
    >>> model = gb.MixedType({"zinc": "gamma", "elev": "gaussian"}, "~ sqrt(dist)")
    >>> fit = model.fit(gb.datasets.load("meuse").head(20), seed=1, draws=20, warmup=20)  # short, for speed
    >>> list(fit.sites().filter(like="_mean"))
    ['zinc_mean', 'elev_mean']

    """

    responses: Mapping[str, str]
    formula: str = "~ 1"
    _: KW_ONLY
    trials: Mapping[str, str] = field(default_factory=dict)
    exposure: Mapping[str, str] = field(default_factory=dict)
    dispersion: Mapping[str, float] = field(default_factory=dict)
    variance: Mapping[str, float] = field(default_factory=dict)
    separate: bool = False
    nugget: str | float = 0.0
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    def _normalise(self) -> None:
        if not isinstance(self.responses, Mapping) or not 1 <= len(self.responses) <= MAX_RESPONSES:
            raise GeoBayesError(
                f"Give 1 to {MAX_RESPONSES} responses, each with its family: --response count:poisson "
                "({'count': 'poisson'} in Python)."
            )
        self._set(responses=self.responses, kernel=str(Kernel.parse(self.kernel)), priors=self.priors or {})
        self._set(nugget=read_nugget(self.nugget))
        for option in ("trials", "exposure", "dispersion", "variance"):
            given = (getattr(self, option) or {}).items()
            named = {find_column(self.responses, name, role=f"response in --{option}"): value for name, value in given}
            if option in ("dispersion", "variance"):
                named = {name: to_number(value, f"--{option}") for name, value in named.items()}
                if min(named.values(), default=1) <= 0:
                    raise GeoBayesError(f"Each value of --{option} must be above 0.")
            self._set(**{option: named})

    def _read(self, identity: Mapping[str, Any]) -> Method:
        listed = ", ".join(f"{name} ({family})" for name, family in self.responses.items())
        noises = ["sd:site", *(f"sd:site:{name}" for name in self.responses)]
        named = {"kernel": self.kernel, "responses": listed, "formula": self.formula}
        title = (
            tr("Separate responses, {kernel} kernel: {responses} {formula}", **named)
            if self.separate
            else tr("Joint responses, {kernel} kernel: {responses} {formula}", **named)
        )
        return JointMethod(
            identity=identity,
            title=title,
            formulas=[parse(self.formula, response=False)],
            responses=[
                Response(name, read_family(text, "joint"), self.trials.get(name), self.exposure.get(name))
                for name, text in self.responses.items()
            ],
            quantities=list(self.responses),
            kernel=Kernel.parse(self.kernel),
            approximation=Approximation.parse(self.approximation),
            priors=parse_priors(self.priors, _PRIORS | dict.fromkeys(noises if self.nugget else (), PENALISED)),
            dispersion=self.dispersion,
            variance=self.variance,
            separate=self.separate,
            nugget=self.nugget,
        )

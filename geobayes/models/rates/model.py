"""The public model of rates."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import FAMILIES, Support, families_for
from geobayes.core.priors import parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import parse
from geobayes.messages import joined, tr
from geobayes.models.base import Model
from geobayes.models.rates.method import RatesMethod, read_link
from geobayes.samplers.rates.reweighting import TRANSFORMATIONS
from geobayes.survey.responses import Response


@dataclass(frozen=True)
class FlexibleLink(Model):
    """Rates, with the link and the kernel's parameters estimated by empirical Bayes (Evangelou and Roy).

    Several links or kernels make an ensemble of every combination, weighted by the evidence for each.

    Parameters
    ----------
    formula
        Such as "deaths ~ unemployment".
    family
        "poisson", "binomial" or "gamma".
    exposure, trials
        The column of time, area or expected cases; or, for a binomial response, of trials.
    link
        A name or a list of names, each with ":SHAPE" to fix its shape. The default is "modified-box-cox", or "robit"
        for a binomial response.
    kernel
        A name or a list of names. A bare "matern" or "power" has its shape estimated.
    nugget, range, dispersion
        "estimate", or a value to fix. The nugget is relative to the variance; the dispersion is the gamma family's.
    transformation
        How draws are reparameterised for importance sampling: "auto", "none", "link" or "working".
    approximation, priors
        As in `BridgeLogistic`, but with no knots. The range is estimated, and has no prior.

    Examples
    --------
    >>> import geobayes as gb
    >>> towns = gb.datasets.load("tokyo").head(30)
    >>> model = gb.FlexibleLink("db2564 ~ 1", family="poisson", exposure="eb2564", link="log", nugget=0)
    >>> fit = model.fit(towns, seed=1, draws=50, warmup=50)  # short, for speed
    >>> bool(0.5 < fit.sites()["rate_mean"].mean() < 1.5)  # deaths over those expected
    True

    """

    formula: str
    _: KW_ONLY
    family: str
    exposure: str | None = None
    trials: str | None = None
    link: str | Sequence[str] | None = None
    kernel: str | Sequence[str] = "exponential"
    nugget: str | float = "estimate"
    range: str | float = "estimate"
    dispersion: str | float = "estimate"
    transformation: str = "auto"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    def _normalise(self) -> None:
        family = choose(self.family, families_for("rates"), "family for rates")
        cases = FAMILIES[family].support is Support.CASES
        self._set(
            family=family,
            link=_several(self.link or ("robit" if cases else "modified-box-cox")),
            kernel=tuple(dict.fromkeys(str(Kernel.parse(text)) for text in _several(self.kernel or "exponential"))),
            transformation=choose(self.transformation, TRANSFORMATIONS, "transformation"),
            priors=self.priors or {},
            **{name: _read_setting(getattr(self, name), name) for name in ("nugget", "range", "dispersion")},
        )

    def _read(self, identity: Mapping[str, Any]) -> Method:
        if "range" in self.priors:
            raise GeoBayesError(
                "In this model the range is estimated and has no prior. Fix it with --range VALUE, or leave it."
            )
        formula, family, links = parse(self.formula, response=True), FAMILIES[self.family], self.link or ()
        nugget, range_, dispersion = (
            None if isinstance(value, str) else value for value in (self.nugget, self.range, self.dispersion)
        )
        named = {"links": joined(" or ", links), "kernels": joined(" or ", self.kernel)}
        return RatesMethod(
            identity=identity,
            title=tr(
                "Rates, {family} family, {links} link, {kernels} kernel: {formula}",
                family=self.family,
                formula=self.formula,
                **named,
            ),
            formulas=[formula],
            responses=[Response(str(formula.response), family(), self.trials, self.exposure)],
            quantities=["rate"],
            kernel=Kernel.parse(self.kernel[0]),
            approximation=Approximation.parse(self.approximation),
            priors=parse_priors(self.priors, {"coefficients": ("normal",), "variance": ("invchi2",)}),
            family=family,
            links=list(dict.fromkeys(read_link(text, family) for text in links)),
            kernels=[Kernel.parse(text) for text in self.kernel],
            nugget=nugget,
            range=range_,
            dispersion=dispersion,
            transformation=self.transformation,
        )


def _several(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _read_setting(value: str | float | None, name: str) -> str | float:
    if value is None or str(value).strip().lower() == "estimate":
        return "estimate"
    number = to_number(value, f"--{name}, unless it is 'estimate',")
    if number < 0 or (number == 0 and name != "nugget"):
        raise GeoBayesError(f"--{name} must be 'estimate' or a positive number; got {value}.")
    return number

"""The public general model."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation
from geobayes.analysis.timing import Timing
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import Family, Support, families_for, read_family
from geobayes.core.likelihood.hurdles import Hurdle
from geobayes.core.priors import POSITIVE, parse_priors
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import Parsed, parse
from geobayes.geo.wording import quantity_name
from geobayes.messages import tr
from geobayes.models.base import Model
from geobayes.models.map.estimates import estimates_of
from geobayes.models.map.method import BEST, MapMethod
from geobayes.survey.accuracy import read_accuracy, tested
from geobayes.survey.censoring import Limits, read_limit
from geobayes.survey.displacement import read_displacement
from geobayes.survey.responses import Response
from geobayes.survey.weighting import Fieldwork
from geobayes.terms.noise import read_nugget
from geobayes.terms.predictor import allowed_priors
from geobayes.terms.regression import AMOUNT, PRESENCE


@dataclass(frozen=True)
class SpatialGLM(Model):
    """A map of one response of any kind, with the best defaults that we know. Start here.

    It is a generalised linear mixed model with a spatial field. Villages and trawls also differ for reasons that no map
    can follow, so it has noise from site to site wherever the data can show that.

    Parameters
    ----------
    formula
        Such as "zinc ~ s(dist) + (1 | soil)". `s(x)` is a smooth curve, and `(1 | group)` an effect for each group.
        `field(x)` lets the slope of x vary over the map, and `(x | group)` between groups.
    family
        "gaussian", "student-t", "lognormal", "gamma", "binomial", "poisson", "negative-binomial", "tweedie",
        "hurdle-gamma", "hurdle-lognormal", "hurdle-negative-binomial", "beta" or "ordinal". By default it is chosen
        from the values, with a notice of the reason, and `fit.model.family` holds the choice. "best" previews each
        family that suits the values, and fits the one that predicts unseen sites best, of those that pass the checks.
    trials
        The column with the number examined, where the response counts cases.
    exposure
        The column with the time, area or population from which a count or an amount comes.
    se
        The column with each row's standard error, where the rows are estimates. "binomial" then smooths a share on the
        logit scale.
    survey_weight, strata
        The columns with each row's sampling weight, in any unit, and with its stratum. A site is a cluster.
    sensitivity, specificity
        The accuracy of the test behind a yes or no: a share such as 0.85, or "85/100" as a validation study found it.
        The map is then of the true prevalence.
    displacement
        The most metres by which points were moved for privacy: a number, a column of those, or a column that says
        urban or rural, for the rule of the DHS. Each raster covariate is then its mean around the point.
    censored
        The column that flags values beyond a limit, with marks such as "<", "ND" or True; or a comparison that is true
        below it. Cells such as "<0.5" need no flag.
    limit
        The limit of detection, as a number or a column. If nothing marks the values below it, they are those that do
        not pass it.
    nugget
        Site noise: "auto", "estimate", or its variance over the field's. 0 leaves it out.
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
        "auto", "exact" or "vecchia:M".
    priors
        Such as {"sd": "exponential:2", "range": "pc:5000,0.05"}.

    Examples
    --------
    >>> import geobayes as gb
    >>> model = gb.SpatialGLM("zinc ~ sqrt(dist)")
    >>> fit = model.fit(gb.datasets.load("meuse").head(40), seed=1, draws=50, warmup=50)  # short, for speed
    >>> fit.model.family, list(fit.summary().index[2:])
    ('lognormal', ['sd:field', 'range', 'dispersion'])

    """

    formula: str
    _: KW_ONLY
    family: str | None = None
    trials: str | None = None
    exposure: str | None = None
    se: str | None = None
    survey_weight: str | None = None
    strata: str | None = None
    sensitivity: str | float | None = None
    specificity: str | float | None = None
    displacement: str | float | None = None
    censored: str | None = None
    limit: str | float | None = None
    nugget: str | float = "auto"
    time: str | None = None
    time_step: str | float | None = None
    dynamics: str = "ar1"
    anisotropy: bool = False
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    def _normalise(self) -> None:
        self._set(nugget=read_nugget(self.nugget), kernel=str(Kernel.parse(self.kernel)), priors=self.priors or {})
        self._set(anisotropy=bool(self.anisotropy), **Timing.normalised(self.time_step, self.dynamics))
        self._set(limit=read_limit(self.limit), displacement=read_displacement(self.displacement))
        self._set(**{name: read_accuracy(getattr(self, name), f"--{name}") for name in ("sensitivity", "specificity")})
        if self.family is not None:
            best = str(self.family).strip().lower() == BEST
            self._set(family=BEST if best else str(read_family(self.family, "map")))

    def _family(self, formula: Parsed) -> Family:
        """Return the family. Until the data settle it, any that takes these columns serves."""
        of_cases = self.trials or self.sensitivity or self.specificity
        usual = "ordinal" if formula.classes else "binomial" if of_cases else "poisson" if self.exposure else "gaussian"
        family = read_family(usual if self.family in (None, BEST) else str(self.family), "map")
        if formula.classes and family.support is not Support.CLASSES:
            raise GeoBayesError(f"The response lists ordered classes, which are not {family.name}. Leave out --family.")
        if self.se is not None and (of_cases or self.exposure or self.survey_weight):
            raise GeoBayesError(
                "--se is for rows that are finished estimates. Leave it out, or else --trials, --exposure, "
                "--survey-weight and the test's accuracy."
            )
        return tested(family, self.sensitivity, self.specificity) if self.se is None else estimates_of(str(family))

    def _read(self, identity: Mapping[str, Any]) -> Method:
        formula = parse(self.formula, response=True, random=True, varying=True, classed=True)
        family = self._family(formula)
        families = [kind() for kind in families_for("map").values()] if self.family in (None, BEST) else [family]
        timing = Timing.read(self.time, self.time_step, self.dynamics)
        allowed = allowed_priors(formula) | (timing.priors if timing else {})
        for name, prior in (item for own in families for item in getattr(own, "amount", own).priors.items()):
            if not name.startswith(("cut:", "sensitivity", "specificity")):  # these have priors of their own
                allowed[name] = (prior.name,) if prior and prior.name in ("uniform", "normal") else POSITIVE
        allowed |= {"anisotropy": ("normal",)} if self.anisotropy else {}
        if any(isinstance(kind, Hurdle) for kind in families):
            allowed |= {prefix + name: kinds for prefix in (PRESENCE, AMOUNT) for name, kinds in allowed.items()}
            del allowed[f"{PRESENCE}dispersion"]
        response, limits = str(formula.response), Limits(self.censored, self.limit)
        quantity = "rate" if family.support is Support.COUNTS else response.replace("`", "")
        quantity = "prevalence" if family.name == "binomial" else quantity
        named = family.name if self.se else family
        return MapMethod(
            identity=identity,
            title=tr(
                "Map of {quantity}, {family} family, {kernel} kernel: {formula}",
                quantity=quantity_name(quantity),
                family=named,
                kernel=self.kernel,
                formula=self.formula,
            ),
            formulas=[formula],
            responses=[Response(response, family, self.trials, self.exposure, True, limits, self.se)],
            quantities=[quantity],
            kernel=Kernel.parse(self.kernel),
            approximation=Approximation.parse(self.approximation),
            priors=parse_priors(self.priors, allowed),
            timing=timing,
            anisotropy=self.anisotropy,
            nugget=self.nugget,
            wanted=self.family,
            fieldwork=Fieldwork(self.survey_weight, self.strata),
            displacement=self.displacement,
        )

"""Data sets drawn from the priors of models with terms, for calibration. Every term and every family has a case.

Half the fits use the engine's sparse code, which is exact when every earlier site is a neighbour.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.paper_cases import KEPT, SITES, Case, design
from benchmarks.studies.processes import bridge_variance, observe, smooth_root
from benchmarks.studies.replicates import field, layer

PRIORS = {"coefficients": "normal:0,1", "range": "lognormal:-1.5,0.7", "sd": "exponential:1.5"}
DISPERSION = {"dispersion": "lognormal:-1,0.7"}
SETTINGS = {"warmup": 150, "draws": 15 * KEPT}
LEVELS = {"few": 5, "many": 42}


class Predictor:
    """A linear predictor drawn from its prior, with the truth of its parameters. `sds` replace the priors' draws."""

    def __init__(self, layout, rng, terms=(), rows=3, sds=None):
        self.sites, self.site, x = design(layout, rows)
        self.columns, self.approximation = {"x": x}, str(layout.choice(["exact", f"vecchia:{SITES - 1}"]))
        self.columns |= {name: layout.permutation(len(x)) % count for name, count in LEVELS.items()}
        self.formula = " + ".join(["y ~ 1" if "s(x)" in terms else "y ~ x", *(t for t in terms if t != "site")])
        self.nugget, self._terms = "estimate" if "site" in terms else 0, terms
        self.linear, self.truth = self.draw(rng, sds)

    def draw(self, rng, sds=None):
        x, range_, (a, b) = self.columns["x"], rng.lognormal(-1.5, 0.7), rng.normal(size=2)
        linear, truth = a + b * x, {"coef:Intercept": a, "coef:s(x)" if "s(x)" in self._terms else "coef:x": b}
        for term in ("field", *self._terms):
            if term == "field":
                values = field(rng, self.sites, range_)[self.site]
            elif term == "field(x)":
                truth["range:field(x)"] = rng.lognormal(-1.5, 0.7)
                values = stats.zscore(x, ddof=1) * field(rng, self.sites, truth["range:field(x)"])[self.site]
            elif term == "s(x)":
                values = smooth_root(x) @ rng.normal(size=8)
            else:
                level = self.site if term == "site" else self.columns[term[3:-1]]
                values = rng.normal(size=level.max() + 1)[level] * (stats.zscore(x, ddof=1) if "x|" in term else 1)
            truth[f"sd:{term}"] = rng.exponential(1 / 1.5) if sds is None else sds[term]
            linear = linear + truth[f"sd:{term}"] * values
        return linear, truth | {"range": range_}

    def case(self, model, y, truth, quantity, values, *, usable):
        data = layer(self.sites[self.site], y=y, n=4, **self.columns)
        model = model(self.formula, nugget=self.nugget, approximation=self.approximation)
        return Case(model, data, truth, (quantity, values.reshape(SITES, -1).mean(axis=1)), SETTINGS, usable)


def family_case(family, terms, layout, rng):
    predictor = Predictor(layout, rng, terms)
    linear, truth, priors = predictor.linear, predictor.truth, PRIORS
    if family in ("gamma", "lognormal", "negative-binomial"):  # their default prior does not depend on the data
        truth["dispersion"] = rng.exponential() ** 2
    elif family not in ("binomial", "poisson"):
        truth["dispersion"], priors = rng.lognormal(-1, 0.7), PRIORS | DISPERSION
    truth |= {"student-t": {"degrees": rng.gamma(2, 10)}, "tweedie": {"power": rng.uniform(1.05, 1.95)}}.get(family, {})
    sized = {"binomial": {"trials": "n"}, "poisson": {"exposure": "n"}}.get(family, {})
    shape = truth.get("degrees", truth.get("power"))
    y = observe(rng, family, linear, truth.get("dispersion"), shape, 4 if sized else 1)
    usable = np.ptp(y) > 0 and abs(y).max() < 1e4 and (family not in ("gamma", "lognormal") or y.min() > 1e-12)
    if family == "gaussian":
        usable, y = (y > -0.5).sum() > 5, [str(value) if value > -0.5 else "<-0.5" for value in y]
    quantity = {"binomial": "prevalence", "poisson": "rate", "negative-binomial": "rate"}.get(family, "y")
    mean = expit(linear) if family == "binomial" else linear if family in ("gaussian", "student-t") else np.exp(linear)
    model = partial(gb.SpatialGLM, family=family, priors=priors, **sized)
    return predictor.case(model, y, truth, quantity, mean, usable=usable)


def hurdle_case(family, layout, rng):
    predictor, dispersion = Predictor(layout, rng), rng.lognormal(-1, 0.7)
    (log_odds, presence), mean = predictor.draw(rng), np.exp(predictor.linear)
    amount = observe(rng, family, predictor.linear, dispersion)
    if family == "negative-binomial":
        count = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))
        amount, mean = np.maximum(count.isf(rng.random(len(mean)) * count.sf(0)), 1), mean / count.sf(0)
    y = amount * rng.binomial(1, expit(log_odds))
    truth = {f"presence:{name}": value for name, value in presence.items()}
    truth |= {f"amount:{name}": value for name, value in (predictor.truth | {"dispersion": dispersion}).items()}
    model = partial(gb.SpatialGLM, family=f"hurdle-{family}", priors=PRIORS | DISPERSION)
    usable = 5 < (y > 0).sum() < len(y) and np.ptp(y[y > 0]) > 0 and y.max() < 1e4
    quantity = "rate" if family == "negative-binomial" else "y"
    return predictor.case(model, y, truth, quantity, mean * expit(log_odds), usable=usable)


def ordinal_case(layout, rng):
    predictor, (below, above) = Predictor(layout, rng, ("site",)), rng.lognormal(size=2)
    y = np.searchsorted([-below, 0, above], rng.logistic(predictor.linear))
    truth, model = predictor.truth | {"cut:1": -below, "cut:3": above}, partial(gb.SpatialGLM, priors=PRIORS)
    predictor.formula = predictor.formula.replace("y", "C(y, levels=[0, 1, 2, 3])", 1)
    return predictor.case(model, y, truth, "y_3", expit(predictor.linear - above), usable=np.ptp(y) > 0)


def beta_case(ends, layout, rng):
    """With `ends`, only data that reach both are used, as only those get both cuts."""
    predictor, dispersion = Predictor(layout, rng), rng.lognormal(-2, 0.7)
    low = rng.normal(-3, 3) if ends else -np.inf
    high, z, share = low + rng.lognormal(1.5, 1) if ends else np.inf, predictor.linear, expit(predictor.linear)
    inner, kind = rng.beta(share / dispersion, expit(-z) / dispersion), np.searchsorted([low, high], rng.logistic(z))
    truth = predictor.truth | {"dispersion": dispersion} | ({"cut:1": low, "cut:2": high} if ends else {})
    usable = len(set(kind)) == 1 + 2 * ends and (np.abs(inner[kind == 1] - 0.5) < 0.5 - 1e-12).all()
    model = partial(gb.SpatialGLM, family="beta", priors=PRIORS | {"dispersion": "lognormal:-2,0.7"})
    mean = expit(z - high) + (expit(z - low) - expit(z - high)) * share
    return predictor.case(model, np.choose(kind, [0, inner, 1]), truth, "y", mean, usable=usable)


def accuracy_case(layout, rng):
    predictor, accuracy = Predictor(layout, rng), {"sensitivity": rng.beta(18, 4), "specificity": rng.beta(28, 4)}
    share = expit(predictor.linear)
    y = rng.binomial(40, accuracy["sensitivity"] * share + (1 - accuracy["specificity"]) * (1 - share))
    model = partial(gb.SpatialGLM, trials="n", sensitivity="17/20", specificity="27/30", priors=PRIORS)
    case = predictor.case(model, y, predictor.truth | accuracy, "prevalence", share, usable=np.ptp(y) > 0)
    return replace(case, data=case.data.assign(n=40))


def estimates_case(layout, rng):
    predictor = Predictor(layout, rng, ("site",), rows=1)
    predictor.columns["error"] = error = layout.uniform(0.1, 1, SITES)
    model = partial(gb.SpatialGLM, family="gaussian", se="error", priors=PRIORS)
    return predictor.case(
        model, rng.normal(predictor.linear, error), predictor.truth, "y", predictor.linear, usable=True
    )


def bridge_shares(layout, rng):
    attenuation, terms = (1 + 3 * (rng.standard_cauchy() / np.pi) ** 2) ** -0.5, ("site", "(1|few)")
    variance = bridge_variance(rng, attenuation)
    sds = dict(zip(("field", *terms), np.sqrt(variance * rng.dirichlet(np.ones(3))), strict=True))
    predictor = Predictor(layout, rng, terms, sds=sds)
    truth = predictor.truth | {"attenuation": attenuation, "variance": variance}
    truth["marginal:x"], y = attenuation * truth["coef:x"], observe(rng, "binomial", predictor.linear, size=4)
    model = partial(gb.BridgeLogistic, trials="n", priors=PRIORS | {"sd": "halfcauchy:1"})
    return predictor.case(model, y, truth, "prevalence", expit(predictor.linear), usable=np.ptp(y) > 0)


def dynamic_case(dynamics, layout, rng):
    """Every site is seen at three of four uneven times. Given the times, the default prior on persistence is flat."""
    predictor, times = Predictor(layout, rng), np.array([0, 1, 2, 4])
    turn = np.concatenate([np.sort(layout.permutation(4)[:3]) for _ in range(SITES)])
    truth = predictor.truth | {"sd:dynamic": rng.exponential(1 / 1.5)}
    truth |= {"persistence": rng.uniform()} if dynamics == "ar1" else {}
    in_time = truth.get("persistence", 0.0) ** abs(times[:, None] - times)
    in_time = 1 + np.minimum(times[:, None], times) if dynamics == "walk" else in_time
    fields = np.column_stack([field(rng, predictor.sites, truth["range"]) for _ in times])
    linear = predictor.linear + truth["sd:dynamic"] * (fields @ np.linalg.cholesky(in_time).T)[predictor.site, turn]
    y = observe(rng, "binomial", linear, size=10)
    data = layer(predictor.sites[predictor.site], y=y, n=10, t=times[turn], **predictor.columns)
    model = gb.SpatialGLM("y ~ x", trials="n", nugget=0, time="t", dynamics=dynamics, priors=PRIORS)
    return Case(model, data, truth, ("prevalence", expit(linear)), SETTINGS, np.ptp(y) > 0)


def anisotropy_case(layout, rng):
    """The bearing's rank is uniform wherever its circle is cut."""
    (sites, site, x), (a, b), stretch = design(layout, 3), rng.normal(size=2), rng.normal(size=2)
    ratio, angle = np.exp(np.hypot(*stretch)), np.arctan2(stretch[1], stretch[0]) / 2 % np.pi
    turn = np.array([[np.sin(angle), np.cos(angle) * ratio], [np.cos(angle), -np.sin(angle) * ratio]]) / ratio**0.5
    truth = {"coef:x": b, "range": rng.lognormal(-1.5, 0.7), "sd:field": rng.exponential(1 / 1.5)}
    linear = a + b * x + truth["sd:field"] * field(rng, sites @ turn, truth["range"])[site]
    y, approximation = observe(rng, "binomial", linear, size=20), str(layout.choice(["exact", f"vecchia:{SITES - 1}"]))
    model = gb.SpatialGLM("y ~ x", trials="n", nugget=0, anisotropy=True, priors=PRIORS, approximation=approximation)
    truth |= {"anisotropy:ratio": ratio, "anisotropy:bearing": np.degrees(angle)}
    mapped = "prevalence", expit(linear).reshape(SITES, -1).mean(axis=1)
    return Case(model, layer(sites[site], y=y, n=20, x=x), truth, mapped, SETTINGS, np.ptp(y) > 0)


def prepared_case(layout, rng):
    """Enough sites for the chains to start from the approximation, with its short warm-up and interpolated maps."""
    sites, x, (a, b) = layout.uniform(size=(200, 2)), layout.normal(size=200), rng.normal(size=2)
    truth = {"coef:Intercept": a, "coef:x": b, "range": rng.lognormal(-1.5, 0.7)}
    truth |= {name: rng.exponential(1 / 1.5) for name in ("sd:field", "sd:site")}
    random = truth["sd:field"] * field(rng, sites, truth["range"]) + truth["sd:site"] * rng.normal(size=200)
    y, model = observe(rng, "binomial", a + b * x + random, size=30), gb.SpatialGLM("y ~ x", trials="n", priors=PRIORS)
    mapped = "prevalence", expit(a + b * x + random)
    return Case(model, layer(sites, y=y, n=30, x=x), truth, mapped, {"draws": 15 * KEPT}, np.ptp(y) > 0)


TERMS = {"binomial": ("site",), "poisson": ("(1|few)", "(1|many)"), "gaussian": ("s(x)",)}
TERMS |= dict.fromkeys(["student-t", "lognormal", "gamma", "negative-binomial", "tweedie"], ())
CASES = {family: partial(family_case, family, terms) for family, terms in TERMS.items()}
CASES |= {"field_slope": partial(family_case, "poisson", ("field(x)",))}
CASES |= {"group_slopes": partial(family_case, "binomial", ("(1|few)", "(x|few)", "(1|many)", "(x|many)"))}
CASES |= {f"hurdle-{family}": partial(hurdle_case, family) for family in ("gamma", "lognormal", "negative-binomial")}
CASES |= {"bridge_shares": bridge_shares, "anisotropy": anisotropy_case, "prepared": prepared_case}
CASES |= {"beta": partial(beta_case, False), "ordered_beta": partial(beta_case, True), "ordinal": ordinal_case}
CASES |= {"accuracy": accuracy_case, "estimates": estimates_case}
CASES |= {dynamics: partial(dynamic_case, dynamics) for dynamics in ("ar1", "independent", "walk")}

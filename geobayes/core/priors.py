"""Priors: how users write them, and their densities."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.specs import choose, split_spec
from geobayes.errors import GeoBayesError
from geobayes.messages import Message, tr, verbatim

# Each distribution's arguments, and the shorter forms that mean "with the default scales".
_ARGUMENTS = {
    "normal": ("MEAN", "SD"),
    "t": ("DF", "MEAN", "SCALE"),
    "cauchy": ("MEAN", "SCALE"),
    "uniform": ("LO", "HI"),
    "lognormal": ("LOGMEAN", "LOGSD"),
    "gamma": ("SHAPE", "RATE"),
    "invgamma": ("SHAPE", "SCALE"),
    "invchi2": ("DF", "SCALE"),
    "halfcauchy": ("SCALE",),
    "exponential": ("RATE",),
    "pc": ("VALUE", "PROBABILITY"),
    "halfnormal": ("SCALE",),
    "beta": ("A", "B"),
    "invwishart": ("DF", "SCALE"),
}
_SHORT_FORMS = {"normal": 0, "cauchy": 0, "t": 1}
POSITIVE = ("uniform", "lognormal", "gamma", "invgamma", "invchi2", "halfcauchy", "halfnormal", "exponential")
"""The distributions that suit any positive parameter."""

PENALISED = (*POSITIVE, "pc")
"""Those for an sd or a range, which have a penalised-complexity prior too."""

INTERCEPT_SCALE, SLOPE_SCALE = 10.0, 2.5


class Scale(Protocol):
    """A prior, seen on a free scale that covers the real line."""

    def value(self, free: float) -> float: ...

    def free(self, value: float) -> float: ...

    def log_density(self, free: float) -> float: ...


class Parameter(NamedTuple):
    """A number to estimate: its prior, and the value from which a search starts."""

    scale: Scale
    start: float


@dataclass(frozen=True)
class Prior:
    """A named distribution and its numbers, as in `uniform:10,1000`."""

    name: str
    numbers: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str, allowed: Sequence[str], parameter: str) -> "Prior":
        """Read a prior for `parameter`, which may take the `allowed` distributions."""
        name, numbers = split_spec(text, allowed, f"prior for {parameter}")
        arguments = _ARGUMENTS[name]
        usage = f"Write {parameter}={name}:{','.join(arguments)}"
        if len(numbers) not in (len(arguments), _SHORT_FORMS.get(name)):
            raise GeoBayesError(f"The prior '{text}' has {len(numbers)} number(s). {usage}.")
        for argument, number in zip(arguments, numbers, strict=False):
            if argument not in ("MEAN", "LOGMEAN", "LO") and number <= 0:
                raise GeoBayesError(f"In the prior '{text}', {argument} must be above 0. {usage}.")
        if name == "uniform" and not 0 <= numbers[0] < numbers[1]:
            raise GeoBayesError(f"The prior '{text}' needs 0 <= LO < HI. {usage}.")
        if name == "pc":
            if numbers[1] >= 1:
                raise GeoBayesError(f"In the prior '{text}', PROBABILITY must be below 1. {usage}.")
            # P(sd > VALUE) or P(range < VALUE) is PROBABILITY (Simpson and others, 2017; Fuglstad and others, 2019).
            value, surprise = numbers[0], -math.log(numbers[1])
            return (
                cls("invgamma", (1.0, surprise * value))
                if "range" in parameter.split(":")[:2]
                else cls("exponential", (surprise / value,))
            )
        return cls(name, numbers)

    def __str__(self) -> str:
        return f"{self.name}:{','.join(f'{number:.10g}' for number in self.numbers)}".rstrip(":")

    @property
    def _ends(self) -> tuple[float, ...]:
        return self.numbers if self.name == "uniform" else (0.0, 1.0) if self.name == "beta" else ()

    def value(self, free: float) -> float:
        """Map the real line onto the support: by the logit if bounded, as it is if normal, else by the log."""
        if self._ends:
            low, high = self._ends
            return low + (high - low) * math.exp(-_softplus(-free))
        return free if self.name == "normal" else math.exp(free)

    def free(self, value: float) -> float:
        """Invert `value`. A value outside the support is brought just inside it."""
        if self._ends:
            low, high = self._ends
            share = min(max((value - low) / (high - low), 0.002), 0.95)
            return math.log(share / (1 - share))
        return value if self.name == "normal" else math.log(value)

    def log_density(self, free: float) -> float:
        """Return the log density on the free scale, up to a constant."""
        a, b = self.numbers[0], self.numbers[-1]
        match self.name:
            case "uniform":
                return -_softplus(free) - _softplus(-free)
            case "normal" | "lognormal":
                return -0.5 * ((free - a) / b) ** 2
            case "beta":
                return -a * _softplus(-free) - b * _softplus(free)
            case "halfnormal":
                return free - 0.5 * (math.exp(free) / a) ** 2
            case "gamma":
                return a * free - b * math.exp(free)
            case "exponential":
                return free - a * math.exp(free)
            case "invgamma":
                return -a * free - b * math.exp(-free)
            case "invchi2":
                return -0.5 * a * (free + b * math.exp(-free))
            case _:
                return free - _softplus(2 * (free - math.log(a)))


@dataclass(frozen=True)
class RootPrior:
    """A prior on the root of a variance, seen as a prior on the variance."""

    sd: Prior

    def value(self, free: float) -> float:
        """Return the variance."""
        return self.sd.value(free / 2) ** 2

    def free(self, value: float) -> float:
        """Invert `value`."""
        return 2 * self.sd.free(math.sqrt(value))

    def log_density(self, free: float) -> float:
        """Return the log density on the free scale, up to a constant."""
        return self.sd.log_density(free / 2)


class ExponentialRoot(RootPrior):
    """An exponential prior on an sd, on the free scale that makes it standard normal.

    On the log scale, the posterior of a needless term has a long tail toward zero, in which chains get lost.
    """

    def value(self, free: float) -> float:
        return (float(special.log_ndtr(-free)) / self.sd.numbers[0]) ** 2 + 1e-100

    def free(self, value: float) -> float:
        return -float(special.ndtri_exp(-math.sqrt(value) * self.sd.numbers[0]))

    def log_density(self, free: float) -> float:
        return -0.5 * free * free


class ExponentialNoise(RootPrior):
    """An exponential prior on the sd of noise, on a free scale that follows the sd itself down to a soft wall at zero.

    Where a rough field could stand in for the noise, the likelihood has a plateau that reaches zero. Any scale like
    the log would draw that out into a thin arm of the posterior.
    """

    _UNIT, _WALL = 0.3, 0.03

    LIMITS = (-0.3, math.inf)
    """Further into the wall, the variance is lost in the rounding of any other."""

    def value(self, free: float) -> float:
        sd = self._UNIT * math.sinh(self._WALL * _softplus(free / self._WALL)) / self.sd.numbers[0]
        return sd * sd + 1e-100

    def free(self, value: float) -> float:
        walls = math.asinh(math.sqrt(value) * self.sd.numbers[0] / self._UNIT) / self._WALL
        return self._WALL * (walls + math.log(-math.expm1(-walls)))

    def log_density(self, free: float) -> float:
        inner = self._WALL * _softplus(free / self._WALL)
        return math.log(math.cosh(inner)) - _softplus(-free / self._WALL) - self._UNIT * math.sinh(inner)


def on_sd(prior: Prior, *, noise: bool = False) -> RootPrior:
    """Return a prior on an sd as one on its variance, with the free scale that suits it."""
    if prior.name != "exponential":
        return RootPrior(prior)
    return ExponentialNoise(prior) if noise else ExponentialRoot(prior)


@dataclass(frozen=True)
class Persistence:
    """A prior on the correlation over one step, which makes that over a `gap` of several steps uniform."""

    gap: float

    def __str__(self) -> str:
        return str(self.in_words())

    def in_words(self) -> Message:
        """Describe it for the run's record."""
        if self.gap == 1:
            return verbatim("uniform:0,1")
        return tr("uniform:0,1 over {steps:g} steps, the usual gap between times", steps=self.gap)

    def value(self, free: float) -> float:
        """Return the correlation over one step."""
        return math.exp(-_softplus(-free) / self.gap)

    def free(self, value: float) -> float:
        """Invert `value`."""
        return float(special.logit(value**self.gap))

    def log_density(self, free: float) -> float:
        """Return the log density on the free scale, up to a constant."""
        return -_softplus(free) - _softplus(-free)


@dataclass(frozen=True)
class LogScale:
    """A prior seen on the log scale even if it is uniform, with the density carried on smoothly past its `bounds`.

    Other parameters follow the log of the range linearly, where they would bend against its logit. A narrow uniform
    prior keeps its logit, since proposals would seldom fall inside it.
    """

    prior: Prior

    @property
    def _wide(self) -> bool:
        return self.prior.name == "uniform" and self.prior.numbers[1] > 5 * self.prior.numbers[0]

    @property
    def bounds(self) -> tuple[float, float]:
        """The support, on the free scale."""
        low, high = self.prior.numbers if self._wide else (0.0, math.inf)
        return math.log(low) if low else -math.inf, math.log(high)

    def value(self, free: float) -> float:
        """Return the parameter."""
        return math.exp(free) if self._wide else self.prior.value(free)

    def free(self, value: float) -> float:
        """Invert `value`."""
        return math.log(value) if self._wide else self.prior.free(value)

    def log_density(self, free: float) -> float:
        """Return the log density, up to a constant."""
        return free if self._wide else self.prior.log_density(free)


def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


def _plain(name: str) -> str:
    return "".join(str(name).casefold().split())


def parse_priors(given: Mapping[str, str], allowed: Mapping[str, Sequence[str]]) -> dict[str, Prior]:
    """Read a user's priors, given which distributions each of a model's parameters may take."""
    spellings = {_plain(name): name for name in allowed}
    names = {
        spellings.get(_plain(name)) or choose(name, allowed, "parameter in --prior (priors= in Python)"): text
        for name, text in given.items()
    }
    return {name: Prior.parse(text, allowed[name], name) for name, text in names.items()}


@dataclass(frozen=True)
class CoefficientPrior:
    """Independent normal or Student-t priors on `basis @ b`, where b are the standardised coefficients.

    Samplers always work with b, which is well conditioned; `to_user @ b` is on the user's scale.
    The basis is the identity for a default prior, and `to_user` for one that the user gave.
    """

    mean: Floats
    scale: Floats
    basis: Floats
    to_user: Floats
    degrees: float = math.inf

    @classmethod
    def resolve(
        cls, prior: Prior | None, to_user: Floats, *, intercept: bool, slope_scale: float = SLOPE_SCALE
    ) -> "CoefficientPrior":
        """Apply a prior with a mean and scale on the user's scale, and any other with the default scales."""
        prior = prior or Prior("normal")
        size = len(to_user)
        degrees = {"normal": math.inf, "cauchy": 1.0}.get(prior.name) or prior.numbers[0]
        if len(prior.numbers) >= 2:
            return cls(np.full(size, prior.numbers[-2]), np.full(size, prior.numbers[-1]), to_user, to_user, degrees)
        scale = np.full(size, slope_scale)
        scale[: int(intercept)] = max(INTERCEPT_SCALE, slope_scale)
        return cls(np.zeros(size), scale, np.eye(size), to_user, degrees)

    @classmethod
    def orthogonal(
        cls, matrix: Floats, to_user: Floats, *, intercept: bool, centre: float, spread: float
    ) -> "CoefficientPrior":
        """Give each orthogonal direction of a standardised design a normal prior: a g-prior (Zellner, 1986).

        It does not depend on how the terms are written, so `x + I(x^2)` is shrunk no more than `poly(x, 2)`. Each
        direction adds about `SLOPE_SCALE` times `spread` to the predictor, whose mean is `centre`.
        """
        directions, basis = np.linalg.qr(matrix / math.sqrt(len(matrix)))
        scale = np.full(len(basis), SLOPE_SCALE * spread)
        scale[: int(intercept)] = INTERCEPT_SCALE * spread
        return cls(directions.sum(axis=0) * centre / math.sqrt(len(matrix)), scale, basis, to_user)

    def for_response(self, centre: float, spread: float) -> "CoefficientPrior":
        """Move a prior with the default scales to a response of this spread, with the first coefficient at `centre`."""
        return replace(self, mean=np.where(np.arange(len(self.mean)) < 1, centre, 0.0), scale=self.scale * spread)

    def gaussian(self, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Return b's precision, and precision times mean, given the weights of the normal scale mixture."""
        scaled = self.basis.T * (weights / self.scale**2)
        return scaled @ self.basis, scaled @ self.mean

    def log_density(self, coefficients: Floats) -> tuple[float, Floats]:
        """Return a Student-t prior's log density, up to a constant, and its gradient."""
        scores = (self.basis @ coefficients - self.mean) / self.scale
        slopes = -(self.degrees + 1) * scores / (self.degrees + scores**2) / self.scale
        return float(-(self.degrees + 1) / 2 * np.log1p(scores**2 / self.degrees).sum()), slopes @ self.basis

    def draw_weights(self, coefficients: Floats, rng: np.random.Generator) -> Floats:
        """Draw the precision multipliers that make a Student-t prior normal. They are 1 under a normal prior."""
        if math.isinf(self.degrees):
            return np.ones(len(self.mean))
        squares = ((self.basis @ coefficients - self.mean) / self.scale) ** 2
        return rng.gamma((self.degrees + 1) / 2, 2 / (self.degrees + squares))

"""Families in which z, plus logistic noise, falls between cuts: ordered classes, and shares that can reach their ends.

The first is the cumulative logit model (McCullagh, 1980), and the second the ordered beta (Kubinec, 2023).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Real
from geobayes.core.likelihood import quadrature
from geobayes.core.likelihood.families import FAMILIES, Dispersed, Family, Support
from geobayes.core.likelihood.links import Link, Logit, Sloped, softplus
from geobayes.core.priors import Prior

_FAR, _LARGE = 30.0, 1e3
"""Beyond this z a share has no digits left; and beyond this argument, gamma functions follow their series."""


@dataclass(frozen=True)
class Ordered(Family):
    """An observation is in class k, counted from 0, if it is above k of the `cuts`. They are named cut:1 and so on."""

    link: Link = Logit()
    cuts: Sequence[Real] = ()

    @classmethod
    def links(cls, *, shaped: bool) -> dict[str, type[Link]]:
        return {Logit.name: Logit}

    def at(self, values: Mapping[str, Real]) -> Self:
        return replace(self, cuts=tuple(values.get(f"cut:{k}", own) for k, own in enumerate(self.cuts, 1)))

    def _ends(self, kind: Floats) -> tuple[Floats, Floats]:
        """Return the cuts below and above some classes."""
        return np.choose(kind.astype(int), [-np.inf, *self.cuts]), np.choose(kind.astype(int), [*self.cuts, np.inf])

    def _class_kernel(self, kind: Floats, z: Floats) -> Sloped:
        low, high = self._ends(kind)
        return -softplus(low - z) - softplus(z - high), special.expit(low - z) - special.expit(z - high)

    def _class_constant(self, kind: Floats) -> Floats:
        return np.log(-np.expm1(np.subtract(*self._ends(kind))))

    def reached(self, z: Floats, variance: Floats | None = None) -> list[Floats]:
        """Return the chance of being above each cut, averaged over any normal noise in z."""
        gaps = (z - np.asarray(cut, z.dtype) for cut in self.cuts)
        return [self.link.mean(gap) if variance is None else self.link.average(gap, variance) for gap in gaps]

    def _class_information(self, z: Floats) -> Floats:
        return np.asarray(
            sum((a - b) * (1 - a - b) ** 2 for a, b in pairwise([np.ones(()), *self.reached(z), np.zeros(())]))
        )

    def _draw_class(self, z: Floats, rng: np.random.Generator) -> Floats:
        noisy = rng.logistic(z)
        return np.asarray(sum(noisy > cut for cut in self.cuts), float)

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        return 0.0, 1.0


@FAMILIES.add
@dataclass(frozen=True)
class Ordinal(Ordered):
    """Ordered classes. The middle cut is 0, and each other's prior is on its distance from the next cut inward."""

    cuts: Sequence[Real] = (0.0, 1.0)

    name = "ordinal"
    support = Support.CLASSES

    @classmethod
    def of(cls, classes: int) -> Self:
        """Return the family of so many classes."""
        return cls(cuts=tuple(float(k - (classes - 2) // 2) for k in range(classes - 1)))

    @property
    def _middle(self) -> int:
        return (len(self.cuts) + 1) // 2

    @property
    def priors(self) -> dict[str, Prior]:  # type: ignore[override]
        return {f"cut:{k}": Prior("lognormal", (0.0, 1.0)) for k in range(1, len(self.cuts) + 1) if k != self._middle}

    @property
    def parameters(self) -> dict[str, Real]:
        return {f"cut:{k}": cut for k, cut in enumerate(self.cuts, 1)}

    def starts(self, y: Floats) -> dict[str, float]:
        counts = np.bincount(y.astype(int), minlength=len(self.cuts) + 1) + 1
        return dict(zip(self.priors, np.diff(special.logit(counts.cumsum()[:-1] / counts.sum())).tolist(), strict=True))

    def natural(self, drawn: Mapping[str, float]) -> dict[str, float]:
        places = np.cumsum([0.0, *(drawn[name] for name in self.priors)])
        return dict(zip(self.parameters, (places - places[self._middle - 1]).tolist(), strict=True))

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        return self._class_kernel(y, z)

    def constant(self, y: Floats, size: Floats) -> Floats:
        return self._class_constant(y)

    def information(self, size: Floats, z: Floats) -> Floats:
        return self._class_information(z)

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return self._draw_class(z, rng)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return self.link.mean(z - self._ends(np.asarray(limit))[1])

    def mean(self, z: Floats, variance: Floats | None = None) -> Floats:
        return np.asarray(sum(self.reached(z, variance)))

    def expectation(self, size: Floats, z: Floats) -> Floats:
        return self.mean(z)

    def guess(self, y: Floats, size: Floats) -> Floats:
        return special.logit((y + 0.5) / (len(self.cuts) * size + 1))


@FAMILIES.add
@dataclass(frozen=True)
class Beta(Ordered, Dispersed):
    """A share with no denominator: nothing, a beta variable, or the whole. A cut is infinite if its end never occurs.

    The beta variable has the mean m = link.mean(z), and the variance m (1 - m) dispersion / (1 + dispersion).
    """

    link: Link = Logit()
    cuts: Sequence[Real] = (-np.inf, np.inf)

    name = "beta"
    support = Support.SHARES

    def suited_to(self, y: Floats) -> "Beta":
        kind = Percentage if (y > 1).any() else Beta
        return kind(cuts=(-3.0 if (y == 0).any() else -np.inf, 3.0 if (y == kind.support.ceiling).any() else np.inf))

    @property
    def priors(self) -> dict[str, Prior | None]:  # type: ignore[override]
        """If there are both cuts, the second's is on its distance from the first."""
        zeros, wholes = (np.isfinite(cut).all() for cut in self.cuts)
        upper = Prior("lognormal", (1.5, 1.0)) if zeros else Prior("normal", (3.0, 3.0))
        found = {"cut:1": (zeros, Prior("normal", (-3.0, 3.0))), "cut:2": (wholes, upper)}
        return {name: prior for name, (occurs, prior) in found.items() if occurs} | {"dispersion": None}

    @property
    def parameters(self) -> dict[str, Real]:
        every = {"cut:1": self.cuts[0], "cut:2": self.cuts[1], "dispersion": self.dispersion}
        return {name: every[name] for name in self.priors}

    def at(self, values: Mapping[str, Real]) -> Self:
        return replace(super().at(values), dispersion=values.get("dispersion", self.dispersion))

    def natural(self, drawn: Mapping[str, float]) -> dict[str, float]:
        return {**drawn} | ({"cut:2": drawn["cut:1"] + drawn["cut:2"]} if len(drawn) == 3 else {})

    def _split(self, y: Floats) -> tuple[Floats, Floats]:
        """Return each value's class, and its share if that is the middle one."""
        kind = (y > 0) * 1.0 + (y >= self.support.ceiling)
        return kind, np.where(kind == 1, y / self.support.ceiling, 0.5)

    def _shapes(self, z: Floats) -> tuple[Floats, Floats]:
        near = np.clip(z, -_FAR, _FAR)
        return special.expit(near) / self.dispersion, special.expit(-near) / self.dispersion

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        """Written about Stirling's formula, whose terms would otherwise cancel to noise as the dispersion vanishes."""
        (kind, share), (a, b) = self._split(y), self._shapes(z)
        inner, rise = 0.5 * np.log(weight := a * b * self.dispersion), 0.0
        for sign, shape, seen in ((1, a, share / self.dispersion), (-1, b, (1 - share) / self.dispersion)):
            logs = np.log1p(np.maximum((shape - seen) / seen, -0.5)) + np.log(np.minimum(2 * shape / seen, 1))
            inner = inner - (shape * logs - (shape - seen)) - _stirling(shape)
            rise = rise - sign * (logs + _digamma_less_log(shape))
        value, slope = self._class_kernel(kind, z)
        return value + (kind == 1) * inner, slope + (kind == 1) * (np.abs(z) < _FAR) * weight * rise

    def constant(self, y: Floats, size: Floats) -> Floats:
        kind, share = self._split(y)
        jacobian = np.log(math.sqrt(2 * math.pi) * self.support.ceiling * share * (1 - share))
        return self._class_constant(kind) + (kind == 1) * (_stirling(1 / np.asarray(self.dispersion)) - jacobian)

    def information(self, size: Floats, z: Floats) -> Floats:
        (a, b), (some, whole) = self._shapes(z), self.reached(z)
        inner = (a * b * self.dispersion) ** 2 * (_trigamma(a) + _trigamma(b))
        return self._class_information(z) + (some - whole) * inner

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        shares = rng.beta(*self._shapes(z)).clip(1e-12, 1 - 1e-12)
        return self.support.ceiling * np.choose(self._draw_class(z, rng).astype(int), [0.0, shares, 1.0])

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        (some, whole), share = self.reached(z), np.asarray(limit) / self.support.ceiling
        return (share < 1) * (whole + (some - whole) * special.betainc(*self._shapes(z)[::-1], (1 - share).clip(0, 1)))

    def mean(self, z: Floats, variance: Floats | None = None) -> Floats:
        if len(self.priors) == 1:
            return self.support.ceiling * super().mean(z, variance)
        if variance is not None:
            return quadrature.gauss_hermite(self.mean, z, variance)
        some, whole = self.reached(z)
        return self.support.ceiling * (whole + (some - whole) * self.link.mean(z))

    def expectation(self, size: Floats, z: Floats) -> Floats:
        return self.mean(z)

    def guess(self, y: Floats, size: Floats) -> Floats:
        return special.logit(np.clip(y / size / self.support.ceiling, 0.002, 0.998))


class Percentage(Beta):
    """The same, out of 100."""

    support = Support.PERCENTAGES


def _stirling(x: Floats) -> Floats:
    """Return log gamma(x), less Stirling's formula for it."""
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - 0.5 * math.log(2 * math.pi)
    return np.where(x < _LARGE, direct, 1 / (12 * x))


def _trigamma(x: Floats) -> Floats:
    """Good to a part in 5,000, which serves for an information, and far quicker than SciPy's."""
    rest = 1 / (x + 2)
    return x**-2.0 + (x + 1) ** -2.0 + rest * (1 + rest * (0.5 + rest * (1 / 6 - rest**2 / 30)))


def _digamma_less_log(x: Floats) -> Floats:
    return np.where(x < _LARGE, special.digamma(x) - np.log(x), -(1 + 1 / (6 * x)) / (2 * x))

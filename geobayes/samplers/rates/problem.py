"""One candidate model of rates, and the search space of the parameters that empirical Bayes estimates (xi).

In the notation of Evangelou and Roy (2019, sections 2 and 3), `link_shape` is nu, `range` is phi, `nugget` is omega,
`variance` is sigma^2, `size` is t and the linear predictor is z. `degrees` and `scale` belong to the variance's prior.
A `Point` has xi by name; a `position` (axes,) has its estimated part on free scales. `y`, `size`, `offset` and `site`
are (rows,), `matrix` is (rows, terms) and `sites` is (sites, dimensions).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance import kernels
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.links import Link
from geobayes.core.priors import CoefficientPrior

Point = Mapping[str, float]
"""Values of xi by name: range, nugget, and where they apply link_shape, smoothness and dispersion."""


@dataclass(frozen=True)
class Data:
    """z = offset + matrix b + field[site], with field ~ N(0, variance (K + nugget I)).

    b | variance is `coefficient_prior` with its covariance times the variance, which is scaled inverse chi-square.
    """

    family: type[Family]
    y: Floats
    size: Floats
    matrix: Floats
    offset: Floats
    site: Integers
    sites: Floats
    coefficient_prior: CoefficientPrior
    degrees: float
    scale: float
    diameter: float

    @cached_property
    def distances(self) -> Floats:
        """All distances between sites."""
        return kernels.distances(self.sites, self.sites)

    @cached_property
    def _to_sites(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.site)), (self.site, np.arange(len(self.site)))))

    def by_site(self, values: Floats) -> Floats:
        """Sum (rows, ...) within sites."""
        return values if len(self.site) == len(self.sites) else self._to_sites @ values

    @cached_property
    def site_means(self) -> tuple[Floats, Floats]:
        """Each site's mean covariates and mean offset."""
        counts = np.bincount(self.site)
        return self.by_site(self.matrix) / counts[:, None], self.by_site(self.offset) / counts

    @cached_property
    def within(self) -> Integers:
        """The terms that vary within sites."""
        return np.flatnonzero(np.abs(self.matrix - self.site_means[0][self.site]).max(axis=0) > 1e-10)

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """The coefficients' prior mean, and their precision at unit variance."""
        precision, shift = self.coefficient_prior.gaussian()
        return np.linalg.solve(precision, shift), precision


@dataclass(frozen=True)
class Axis:
    """A parameter's search interval, on a free scale where one unit is a large change."""

    name: str
    low: float
    high: float
    start: float
    value: Callable[[float], float]


def _log_axis(name: str, low: float, high: float, start: float, unit: float = 1.0, floor: float = 0.0) -> Axis:
    """Return an axis of log(value / unit + floor). A floor lets the value reach 0."""
    low, high, start = (math.log(end + floor) for end in (low, high, start))
    return Axis(
        name, low, high, start, lambda free: unit * (math.exp(free) - floor) if free > low or not floor else 0.0
    )


@dataclass(frozen=True)
class Candidate:
    """A link and a kernel. Of the link's shape, the kernel's shape, nugget, dispersion and range, None is estimated."""

    data: Data
    link: type[Link]
    link_shape: float | None
    kernel: Kernel
    nugget: float | None
    dispersion: float | None = None
    range: float | None = None

    def _settings(self) -> dict[str, float | None]:
        settings = {"link_shape": self.link_shape} if self.link.shape_bounds else {}
        settings |= {"range": self.range, "nugget": self.nugget}
        if self.kernel.shape_bounds:
            settings["smoothness"] = self.kernel.shape
        return settings | ({"dispersion": self.dispersion} if self.data.family.priors else {})

    def _axis(self, name: str) -> Axis:
        if name == "link_shape" and self.link.shape_bounds:
            (low, high), start = self.link.shape_bounds, self.link.starting_shape
            if self.link.shape_is_degrees:  # probit is near zero on this scale, and not infinitely far away
                return Axis(name, 1 / high, 1 / low, 1 / start, lambda free: 1 / free)
            return Axis(name, low, high, start, float)
        if name == "smoothness" and self.kernel.shape_bounds:
            return _log_axis(name, *self.kernel.shape_bounds, self.kernel.starting_shape)
        if name == "range":
            return _log_axis(name, 1e-4, 30.0, 0.2, unit=self.data.diameter)
        return _log_axis(name, 0.0, 100.0, 0.3, floor=0.01) if name == "nugget" else _log_axis(name, 1e-4, 100.0, 0.2)

    @property
    def axes(self) -> list[Axis]:
        """The parameters to estimate."""
        return [self._axis(name) for name, value in self._settings().items() if value is None]

    @property
    def bounds(self) -> Floats:
        """The lower and upper ends of the axes, (2, axes)."""
        return np.array([[axis.low for axis in self.axes], [axis.high for axis in self.axes]])

    def point(self, position: Floats) -> Point:
        """Return every value of xi, given the estimated ones on their free scales."""
        free = {axis.name: axis.value(float(x)) for axis, x in zip(self.axes, position, strict=True)}
        return {name: free[name] if value is None else value for name, value in self._settings().items()}

    def family(self, point: Point) -> Family:
        """Return the family with its link."""
        return family_at(self.data.family, self.link, point)

    def correlation(self, point: Point) -> Floats:
        """Return K + nugget I."""
        return kernel_at(self.kernel, point).matrix(self.data.distances, point["range"], point["nugget"])


def family_at(family: type[Family], link: type[Link], point: Point) -> Family:
    """Return a family with the point's link shape and dispersion."""
    return family(link.shaped(point.get("link_shape"))).at(point)


def kernel_at(kernel: Kernel, point: Point) -> Kernel:
    """Return a kernel with the point's shape."""
    return replace(kernel, shape=point.get("smoothness"))

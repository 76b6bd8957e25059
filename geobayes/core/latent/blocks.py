"""Blocks of latent values: each is normal, and brings its own parameters, pattern and loadings on the rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.anisotropy import Stretch, ratio_and_bearing, stretched
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.graphs import GraphWhitener, Sparsity
from geobayes.core.covariance.kernels import JITTER
from geobayes.core.covariance.structures import Exact, FilledWhitener, Structure, Whitener
from geobayes.core.covariance.vecchia.structure import SparseWhitener, Vecchia
from geobayes.core.priors import Parameter

Named = Mapping[str, float]

STRETCH = ("stretch:0", "stretch:1")
"""The two parameters of anisotropy. One field owns them, and every field follows them."""


@dataclass(frozen=True)
class Block:
    """`count` independent values, of which each row adds up its `nodes` (k, rows), times any `weights` (k, rows).

    A row's nodes are distinct, unless their weight is 0. A subclass correlates the values, with a `whitener` that is
    `dense` or has a sparse `pattern`. The `variance` is a parameter, a fixed ratio to that of the model's first
    block, or the key of a block whose own it shares. A `local` block is site noise, for which a rough field could be
    mistaken. The values in each of any `zero_sums` add up to zero.

    A block may instead have `columns` (rows, values). Those values join the coefficients, and cost more each.
    """

    count: int
    nodes: Integers
    weights: Floats | None = field(default=None, kw_only=True)
    columns: Floats | None = field(default=None, kw_only=True)
    variance: Parameter | float | str = field(default=1.0, kw_only=True)
    parameters: Mapping[str, Parameter] = field(default_factory=dict, kw_only=True)
    local: bool = field(default=False, kw_only=True)
    zero_sums: Sequence[Integers] = field(default=(), kw_only=True)
    filled: bool = field(default=False, kw_only=True)
    """Whether a sparse field is to be factorised as a dense one. Its prior is the same."""

    fillable: ClassVar[bool] = False
    """Whether it is a field whose whitener is dense or Vecchia's, so that it can be `filled`."""

    @classmethod
    def of_columns(cls, columns: Floats) -> Self:
        """Return a block with a value for each column."""
        return cls(0, np.empty((0, len(columns)), int), columns=columns)

    @property
    def dense(self) -> bool:
        """Whether its whitener is a full triangle."""
        return self.filled

    @property
    def pattern(self) -> Sparsity | None:
        """A sparse whitener's rows."""
        return None

    @property
    def ranks(self) -> Integers | None:
        """For a sparse field, the place of each node's site in the order from coarse to fine."""
        return None

    def setting(self, values: Named) -> tuple[Any, ...]:
        """Return the arguments of its `whitener`, given the model's parameters."""
        return tuple(values[name] for name in self.parameters)

    def portion(self, values: Named) -> float:
        """Return the part of its variance that its values have."""
        return 1.0

    def whitener(self, *setting: Any) -> Whitener | GraphWhitener | None:
        """Return the factor that makes its values independent."""
        return None

    def factor(self, *setting: Any) -> Whitener | GraphWhitener | None:
        """Return its `whitener` in the form that the engine takes."""
        own = self.whitener(*setting)
        return FilledWhitener(own.pattern, own.entries) if self.filled and isinstance(own, SparseWhitener) else own

    def suited_to(self, values: Named) -> Self:
        """Return the block with the pattern that suits these parameters."""
        return self

    def report(self, values: Named) -> dict[str, Any]:
        """Name one draw of its parameters, on the user's scale."""
        return {name: values[name] for name in self.parameters}


def _stretch(values: Named) -> Stretch | None:
    return (values[STRETCH[0]], values[STRETCH[1]]) if STRETCH[0] in values else None


def _lengths(offsets: Floats, stretch: Stretch) -> Floats:
    moved = stretched(offsets, stretch)
    return np.sqrt(np.einsum("ij,ij->i", moved, moved))


@dataclass(frozen=True)
class Spatial(Block):
    """A value for each site, correlated by distance. The `structure` may have these `sites` stretched."""

    structure: Structure
    sites: Floats
    range_name: str = "range"
    fillable = True

    @classmethod
    def over(cls, structure: Structure, site: Integers) -> Self:
        """Return the field for rows at these sites."""
        return cls(len(structure.sites), site[None], structure, structure.sites)

    @property
    def dense(self) -> bool:
        return self.filled or isinstance(self.structure, Exact)

    @property
    def pattern(self) -> Sparsity | None:
        return Sparsity.padded(self.structure.pattern.members) if isinstance(self.structure, Vecchia) else None

    @property
    def ranks(self) -> Integers | None:
        return np.argsort(self.structure.order) if isinstance(self.structure, Vecchia) else None

    @cached_property
    def gap(self) -> Floats:
        """The usual distance between neighbouring sites, as an array of one."""
        return np.median(KDTree(self.sites).query(self.sites, [2])[0], axis=0)

    def log_semivariance(self, values: Named) -> float:
        """Return that of a field of unit variance, across the `gap`."""
        return math.log(1 + JITTER - self.structure.kernel(self.gap, values[self.range_name])[0])

    @cached_property
    def _offsets(self) -> Floats:
        assert isinstance(self.structure, Vecchia)
        return self.structure.pattern.offsets(self.sites)

    def setting(self, values: Named) -> tuple[Any, ...]:
        return values[self.range_name], _stretch(values)

    def whitener(self, *setting: Any) -> Whitener:
        own, (range_, stretch) = self.structure, setting
        if stretch is None:
            return own.quick_whitener(range_)
        if isinstance(own, Exact):
            return replace(own, sites=stretched(self.sites, stretch)).whitener(range_)
        moved = replace(own.pattern, distances=_lengths(self._offsets, stretch))
        return SparseWhitener(own.pattern, moved.entries(own.kernel, range_, own.nugget))

    def suited_to(self, values: Named) -> Self:
        if (stretch := _stretch(values)) is None:
            return self
        return replace(self, structure=replace(self.structure, sites=stretched(self.sites, stretch)))

    def report(self, values: Named) -> dict[str, Any]:
        named: dict[str, Any] = {self.range_name: values[self.range_name]}
        stretch = _stretch(values) if STRETCH[0] in self.parameters else None
        return named if stretch is None else named | {"anisotropy": ratio_and_bearing(stretch)}


@dataclass(frozen=True)
class Timed(Block):
    """A value for each pair of site and time, correlated in both. It follows the range of the lasting field."""

    structure: Dynamic
    sites: Floats
    fillable = True

    @property
    def pattern(self) -> Sparsity:
        return Sparsity.padded(self.structure.pattern.members)

    @property
    def ranks(self) -> Integers:
        return np.argsort(self.structure.lasting.order)[self.structure.site]

    @cached_property
    def _offsets(self) -> Floats:
        return self.structure.pattern.offsets(self.sites[self.structure.site])

    def setting(self, values: Named) -> tuple[Any, ...]:
        return values["range"], values.get("persistence", 0.5), _stretch(values)

    def whitener(self, *setting: Any) -> Whitener:
        range_, persistence, stretch = setting
        if stretch is None:
            return self.structure.quick_whitener(range_, persistence)
        return self.structure.whitener(range_, persistence, _lengths(self._offsets, stretch))

    def suited_to(self, values: Named) -> Self:
        (range_, persistence, stretch), own = self.setting(values), self.structure
        lasting = own.lasting if stretch is None else replace(own.lasting, sites=stretched(self.sites, stretch))
        return replace(self, structure=replace(own, lasting=lasting, pilot=(range_, persistence)))

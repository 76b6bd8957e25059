"""The one predictor: posterior draws of a model's quantities, and of its responses, at any rows."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.simulation import draw_afresh, draw_jointly
from geobayes.core.likelihood.families import Family
from geobayes.formula.design import Design
from geobayes.survey.survey import Rows

PREDICTION_DRAWS = 1000
_BATCH_VALUES = 2**18


@dataclass(frozen=True)
class Member:
    """Draws from one model: `coefficients` (terms, q, draws), `dispersion` (q, draws) and a field of q columns.

    A fit is one member; an ensemble has several, each with a share of the draws that matches its weight.
    """

    families: Sequence[Family]
    coefficients: Floats
    field: Field | None
    dispersion: Floats | None = None

    def field_at(self, rows: Rows, usable: Integers, rng: np.random.Generator | None) -> Callable[[Integers], Floats]:
        """Return a function that draws the field at some of the `usable` rows: jointly, if there is an `rng`."""
        field, site = self.field, rows.site
        if field is None:
            return lambda batch: np.zeros((len(batch), *self.coefficients.shape[1:]))
        if site is not None:
            return lambda batch: field.values[site[batch]].astype(float)
        if rng is None:
            return lambda batch: field.at(rows.coordinates[batch])
        draw = draw_jointly(field, rows.coordinates[usable], rng)
        return lambda batch: draw(usable.searchsorted(batch))

    def add_trend(self, field: Floats, matrix: Floats, offset: Floats) -> Floats:
        """Turn the field (rows, q, draws) into the linear predictor, in place."""
        field += (matrix @ self.coefficients.reshape(len(self.coefficients), -1)).reshape(field.shape)
        if offset.any():
            field += offset[:, None, None]
        return field


@dataclass(frozen=True)
class Outcome:
    """The predictive distribution of one response at some rows: a mixture over the draws (rows, draws) of z."""

    family: Family
    linear: Floats
    dispersion: Floats | float = 1.0


@dataclass(frozen=True)
class Surface:
    """Posterior draws of link^-1(x'coefficients + offset + field) for each named quantity.

    Each row's draws are right on their own. They are right jointly too if there is a generator in `joint`.
    """

    names: Sequence[str]
    design: Design
    members: Sequence[Member]
    joint: np.random.Generator | None = dataclasses.field(default=None, kw_only=True)

    @property
    def count(self) -> int:
        """The number of draws."""
        return sum(member.coefficients.shape[2] for member in self.members)

    def jointly(self, *seed: int) -> Self:
        """Return this surface with joint draws."""
        return dataclasses.replace(self, joint=np.random.default_rng(seed))

    def without_field(self) -> Self:
        """Return the surface with no field in the response's predictor."""
        return dataclasses.replace(self, members=[dataclasses.replace(member, field=None) for member in self.members])

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Self:
        """Return the surface with the response's field drawn anew from its prior, at these of the survey's sites."""
        members = [
            dataclasses.replace(m, field=None if m.field is None else draw_afresh(m.field, sites, rng))
            for m in self.members
        ]
        return dataclasses.replace(self, members=members)

    def _linear(self, rows: Rows) -> Iterator[tuple[Integers, list[Floats]]]:
        """Yield positions of rows with no missing value, in batches that stay in cache, and each member's draws."""
        matrix, offset = self.design.build(rows.frame)
        usable = np.flatnonzero(np.isfinite(matrix.sum(axis=1) + offset + rows.coordinates.sum(axis=1)))
        size = max(16, _BATCH_VALUES // (self.count * len(self.names)))
        fields = [member.field_at(rows, usable, self.joint) for member in self.members] if len(usable) else []
        for start in range(0, len(usable), size):
            batch = usable[start : start + size]
            parts = zip(self.members, fields, strict=True)
            yield batch, [member.add_trend(field(batch), matrix[batch], offset[batch]) for member, field in parts]

    def means(self, linear: Sequence[Floats]) -> Floats:
        """Turn the members' linear predictors into the quantities (rows, q, draws), overwriting them."""
        for member, values in zip(self.members, linear, strict=True):
            for column, family in enumerate(member.families):
                values[:, column] = family.link.mean(values[:, column])
        return linear[0] if len(linear) == 1 else np.concatenate(linear, axis=2)

    def draws(self, rows: Rows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows and their quantities (rows, q, draws). Rows with a missing value never come."""
        for batch, linear in self._linear(rows):
            yield batch, self.means(linear)

    def outcomes(self, rows: Rows) -> Iterator[tuple[Integers, list[list[Outcome]]]]:
        """Yield positions of rows and, for each response, each member's predictive distribution."""
        for batch, linear in self._linear(rows):
            yield (
                batch,
                [
                    [
                        Outcome(m.families[j], z[:, j].astype(float), 1.0 if m.dispersion is None else m.dispersion[j])
                        for m, z in zip(self.members, linear, strict=True)
                    ]
                    for j in range(len(self.names))
                ],
            )


def log_likelihood(outcomes: Sequence[Outcome], y: Floats, size: Floats) -> Floats:
    """Return log p(y | draw), (rows, draws), for one response."""
    return np.hstack([o.family.log_density(y[:, None], size[:, None], o.linear, o.dispersion) for o in outcomes])

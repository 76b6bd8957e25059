"""The one predictor: posterior draws of a model's quantities, and of its responses, at any rows."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.covariance.anisotropy import Stretch, stretched
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.simulation import draw_afresh, draw_jointly
from geobayes.core.likelihood.censored import censored
from geobayes.core.likelihood.families import Family
from geobayes.formula.design import Design
from geobayes.prediction.effects import Effect
from geobayes.survey.survey import Rows

PREDICTION_DRAWS = 1000
_BATCH_VALUES = 2**18

Predicted = tuple[Floats, Floats | None]
"""A linear predictor (rows, q, draws), and the variance of any noise in it that is still to be averaged over."""


@dataclass(frozen=True)
class Member:
    """Draws from one model: `coefficients` (terms, q, draws), `dispersion` (q, draws) and a field of q columns.

    A fit is one member; an ensemble has several, each with a share of the draws that matches its weight.
    An anisotropic fit has several too, whose fields are each on coordinates with a `stretch` of their own.
    """

    families: Sequence[Family]
    coefficients: Floats
    field: Field | None
    dispersion: Floats | None = None
    effects: Sequence[Effect] = ()
    stretch: Stretch | None = None

    def _field_at(self, rows: Rows, batch: Integers) -> Floats:
        if self.field is None:
            return np.zeros((len(batch), *self.coefficients.shape[1:]))
        if rows.site is not None:
            return self.field.values[rows.site[batch]].astype(float)
        return self.field.at(stretched(rows.coordinates[batch], self.stretch))

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> "Member":
        """Return the member with draws that are right jointly, over these places and times."""
        rng = np.random.default_rng(seed)
        field = None if self.field is None else draw_jointly(self.field, stretched(places, self.stretch), rng)
        effects = [effect.jointly(places, times, [*seed, 1 + k]) for k, effect in enumerate(self.effects)]
        return dataclasses.replace(self, field=field, effects=effects)

    def predictor(self, rows: Rows, *, single: bool) -> Callable[[Integers, Floats, Floats], Predicted]:
        """Return a function from some of the rows, their design matrix and their offset to the predictor."""
        parts = [effect.at(rows, single=single) for effect in self.effects]

        def predict(batch: Integers, matrix: Floats, offset: Floats) -> Predicted:
            linear, variance = self._field_at(rows, batch), None
            linear += (matrix @ self.coefficients.reshape(len(self.coefficients), -1)).reshape(linear.shape)
            if offset.any():
                linear += offset[:, None, None]
            for known, unknown in (part(batch) for part in parts):
                if known is not None:
                    linear += known
                if unknown is not None:
                    variance = unknown if variance is None else variance + unknown
            return linear, variance

        return predict

    def dispersion_of(self, column: int) -> Floats | float:
        """Return one response's dispersion."""
        return 1.0 if self.dispersion is None else self.dispersion[column]


@dataclass(frozen=True)
class Outcome:
    """The predictive distribution of one response at some rows: a mixture over the draws (rows, draws) of z."""

    family: Family
    linear: Floats
    dispersion: Floats | float = 1.0

    def observed(self, rows: Booleans, sides: Integers | None) -> "Outcome":
        """Return the outcome at some of its rows, whose values may be censored on these `sides`."""
        family, shape = self.family, np.asarray(self.family.shape)
        if shape.ndim == 2:
            family = dataclasses.replace(family, shape=shape[rows])
        return Outcome(censored(family, None if sides is None else sides[:, None]), self.linear[rows], self.dispersion)


@dataclass(frozen=True)
class Surface:
    """Posterior draws of link^-1(x'coefficients + offset + field + effects) for each named quantity.

    A cell or a district holds many sites, so their noise is averaged over, as are group effects of unknown level.
    Each row's draws are right on their own. Those of `jointly` are right together too.
    """

    names: Sequence[str]
    design: Design
    members: Sequence[Member]
    single: bool = dataclasses.field(default=False, kw_only=True)

    @property
    def count(self) -> int:
        """The number of draws."""
        return sum(member.coefficients.shape[2] for member in self.members)

    def jointly(self, places: Floats, times: Floats, seed: int = 0) -> Self:
        """Return this surface with joint draws over places and, if it has any, times."""
        places = places[np.isfinite(places).all(axis=1)]
        members = [member.jointly(places, times, [seed, k]) for k, member in enumerate(self.members)]
        return dataclasses.replace(self, members=members) if len(places) else self

    def over(self, every: Sequence[Rows]) -> Self:
        """Return this surface with joint draws over several sets of rows, which are at the same places."""
        times = np.concatenate([np.empty(0) if rows.time is None else rows.time for rows in every])
        return self.jointly(every[0].coordinates, times[np.isfinite(times)])

    def at_single_sites(self) -> Self:
        """Return the surface for one site at each row, in place of the mean over the sites that could be there."""
        return dataclasses.replace(self, single=True)

    def without_field(self) -> Self:
        """Return the surface with no field and no site noise in the response's predictor."""
        members = [
            dataclasses.replace(m, field=None, effects=list(filter(None, (effect.trend() for effect in m.effects))))
            for m in self.members
        ]
        return dataclasses.replace(self, members=members)

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Self:
        """Return the surface with the response's field and noise drawn anew, at these of the survey's sites."""
        members = [
            dataclasses.replace(
                m,
                field=None if m.field is None else draw_afresh(m.field, sites, rng),
                effects=[effect.afresh(rng) for effect in m.effects],
            )
            for m in self.members
        ]
        return dataclasses.replace(self, members=members)

    def _linear(self, rows: Rows, *, single: bool) -> Iterator[tuple[Integers, list[Predicted]]]:
        """Yield positions of rows with no missing value, in batches that stay in cache, and each member's draws."""
        matrix, offset = self.design.build(rows.frame)
        time = np.zeros(len(offset)) if rows.time is None else rows.time
        usable = np.flatnonzero(np.isfinite(matrix.sum(axis=1) + offset + rows.coordinates.sum(axis=1) + time))
        if rows.site is None:  # joint draws are made one time after another
            usable = usable[np.argsort(time[usable], kind="stable")]
        size = max(16, _BATCH_VALUES // (self.count * len(self.names)))
        predictors = [m.predictor(rows, single=single) for m in self.members] if len(usable) else []
        for start in range(0, len(usable), size):
            batch = np.sort(usable[start : start + size])
            yield batch, [predict(batch, matrix[batch], offset[batch]) for predict in predictors]

    def draws(self, rows: Rows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows and their quantities (rows, q, draws). Rows with a missing value never come."""
        for batch, predicted in self._linear(rows, single=self.single):
            for member, (linear, variance) in zip(self.members, predicted, strict=True):
                for j, family in enumerate(member.families):
                    noise = None if variance is None else variance[..., j, :]
                    linear[:, j] = family.mean(linear[:, j], member.dispersion_of(j), noise)
            yield batch, predicted[0][0] if len(predicted) == 1 else np.concatenate([z for z, _ in predicted], axis=2)

    def outcomes(self, rows: Rows) -> Iterator[tuple[Integers, list[list[Outcome]]]]:
        """Yield positions of rows and, for each response, each member's predictive distribution at a single site."""
        for batch, predicted in self._linear(rows, single=True):
            members = list(zip(self.members, predicted, strict=True))
            yield (
                batch,
                [
                    [Outcome(m.families[j], z[:, j].astype(float), m.dispersion_of(j)) for m, (z, _) in members]
                    for j in range(len(self.names))
                ],
            )


def log_likelihood(outcomes: Sequence[Outcome], y: Floats, size: Floats) -> Floats:
    """Return log p(y | draw), (rows, draws), for one response."""
    return np.hstack([o.family.log_density(y[:, None], size[:, None], o.linear, o.dispersion) for o in outcomes])

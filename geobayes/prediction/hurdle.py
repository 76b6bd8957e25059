"""The surface of a hurdle: the chance of being above zero, times the amount where it is, draw by draw."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.hurdles import Hurdle
from geobayes.core.likelihood.values import Values
from geobayes.prediction.surface import Outcome, Surface
from geobayes.survey.survey import Rows


def two_parts(values: Values) -> tuple[Values, Values]:
    """Split a response into whether it is above zero, and its amount where it is."""
    y = values.y
    above = Values(np.sign(y), np.ones_like(y), weights=values.weights, powers=values.powers)
    return above, dataclasses.replace(values, y=np.where(y > 0, y, np.nan))


@dataclass(frozen=True)
class HurdleSurface(Surface):
    """Its own members give the amount, and `presence` gives the chance."""

    presence: Surface
    family: Hurdle
    in_step: bool = False

    @cached_property
    def pairing(self) -> Integers:
        """The parts are independent, but each has its draws in order of range. So they are paired at random.

        If they are `in_step`, each draw is paired with the one that was sampled beside it.
        """
        if self.in_step:
            return np.argsort(self.presence.origins)[np.argsort(np.argsort(self.origins))]
        return np.random.default_rng(0).permutation(self.count)

    @property
    def _presence(self) -> Surface:
        return dataclasses.replace(self.presence, single=self.single, reading=self.reading.for_presence())

    def as_sampled(self) -> Self:
        return dataclasses.replace(self, in_step=True)

    def jointly(self, places: Floats, times: Floats, seed: int = 0) -> Self:
        presence = self.presence.jointly(places, times, seed + 1)
        return dataclasses.replace(super().jointly(places, times, seed), presence=presence)

    def without_field(self) -> Self:
        return dataclasses.replace(super().without_field(), presence=self.presence.without_field())

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Self:
        return dataclasses.replace(super().afresh(sites, rng), presence=self.presence.afresh(sites, rng))

    @property
    def has_site_noise(self) -> bool:
        return super().has_site_noise or self.presence.has_site_noise

    def as_mapped(self) -> Self:
        return dataclasses.replace(super().as_mapped(), presence=self.presence.as_mapped())

    def parts(self, values: Values) -> list[tuple[Surface, Values]]:
        amounts = Surface(self.names, self.design, self.members)
        return list(zip((self.presence, amounts), two_parts(values), strict=True))

    def variants(self, rows: Rows) -> Iterator[tuple[Integers, Iterator[Floats]]]:
        chances = self._presence.variants(dataclasses.replace(rows, size=None))
        for (batch, amounts), (_, shares) in zip(super().variants(rows), chances, strict=True):
            yield batch, (own * chance[:, :, self.pairing] for own, chance in zip(amounts, shares, strict=True))

    def outcomes(self, rows: Rows) -> Iterator[tuple[Integers, list[list[Outcome]]]]:
        for (batch, [amounts]), (_, [presence]) in zip(
            super().outcomes(rows), self._presence.outcomes(rows), strict=True
        ):
            logits = np.hstack([own.linear for own in presence])[:, self.pairing]
            shares = np.split(logits, np.cumsum([own.linear.shape[1] for own in amounts])[:-1], axis=1)
            parts = (
                (own.family.parameters | {"log_odds": s}, own.linear) for own, s in zip(amounts, shares, strict=True)
            )
            yield batch, [[Outcome(self.family.at(parameters), linear) for parameters, linear in parts]]

"""What is read off a model of ordered classes: the share in each, or on one side of one; and the likeliest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Binomial, Family
from geobayes.core.likelihood.ordered import Ordinal
from geobayes.prediction.readings import NewObservation, Reader, Reading
from geobayes.survey.responses import Response


@dataclass(frozen=True)
class Classes(Reading):
    """The share in each of a `response`'s classes; or else the share on one `side` of the class at the `limit`."""

    response: Response
    side: str | None = None
    limit: str | None = None

    @property
    def _spans(self) -> list[range]:
        count = len(classes := self.response.classes)
        if self.limit is None:
            return [range(k, k + 1) for k in range(count)]
        return [
            range(classes.index(self.limit)) if self.side == "below" else range(classes.index(self.limit) + 1, count)
        ]

    @property
    def stem(self) -> str:
        """The response's name."""
        return self.response.expression.replace("`", "")

    @property
    def column(self) -> str:
        """The name of the likeliest class's column, and of its raster."""
        return f"{self.stem}_likeliest"

    @property
    def responses(self) -> dict[str, Response]:
        """Each share as a yes or no of its own, by the name of its quantity."""
        if self.limit is not None:
            return {
                f"share_{self.side}_{self.limit}": Response(f"I({self.stem} {self.side} '{self.limit}')", Binomial())
            }
        return {f"{self.stem}_{own}": Response(f"I({self.stem} '{own}')", Binomial()) for own in self.response.classes}

    def reader(self, batch: Integers, size: Floats | None) -> Reader:
        def shares(j: int, family: Family, z: Floats, variance: Floats | None) -> Floats:
            assert isinstance(family, Ordinal)
            reached = [np.ones_like(z), *family.reached(z, variance), np.zeros_like(z)]
            return np.stack([reached[own.start] - reached[own.stop] for own in self._spans], axis=1).clip(0, 1)

        return shares

    def observed(self, y: Floats, size: Floats) -> tuple[Floats, Floats]:
        within = np.hstack([(y >= own.start) & (y < own.stop) for own in self._spans])
        return np.where(np.isnan(y), np.nan, within), np.ones(within.shape)

    @classmethod
    def every(cls, reading: Reading) -> Self | None:
        """Return a reading if it gives every class's share."""
        return reading if isinstance(reading, cls) and reading.limit is None else None

    def likeliest(self, layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """Add the name of the likeliest class to a layer of results."""
        means = layer[[f"{name}_mean" for name in self.responses]].to_numpy(float)
        names = np.array([None, *self.response.classes], dtype=object)[
            np.nan_to_num(most_likely(means.T)[0]).astype(int)
        ]
        return layer.assign(**{self.column: names})


@dataclass(frozen=True)
class NewClass(NewObservation):
    """One observation, as a 1 for its class among so many, and a 0 for each other."""

    count: int = 0

    def reader(self, batch: Integers, size: Floats | None) -> Reader:
        draw, every = super().reader(batch, size), np.arange(self.count)[:, None]
        return lambda j, family, z, variance: (draw(j, family, z, variance)[:, None] == every).astype(float)


def most_likely(means: Sequence[Floats] | Floats) -> Floats:
    """Return the likeliest class, counted from 1, and its chance (2, ...), given each class's (classes, ...)."""
    chance = np.max(means, axis=0)
    return np.array([np.where(np.isnan(chance), np.nan, np.argmax(means, axis=0) + 1), chance])


def with_likeliest(layer: gpd.GeoDataFrame, reading: Reading) -> gpd.GeoDataFrame:
    """Add the likeliest class to a layer of results, if those are of every class."""
    return layer if (classes := Classes.every(reading)) is None else classes.likeliest(layer)

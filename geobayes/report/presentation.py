"""What the user asks of a report's words and colours. None of it changes a number in a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import geopandas as gpd

from geobayes.geo.looks import PLAIN, Limits, Look
from geobayes.prediction.overview import Scales


@dataclass(frozen=True)
class Wording:
    """The user's own words: the data's `source` and `dates`, who its `subjects` are, and the `units` of its columns.

    `labels` name the quantities, and a rate or a share is written `per` so many.
    """

    labels: Sequence[str] = ()
    source: str | None = None
    dates: str | None = None
    subjects: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    per: float | None = None

    def unit_of(self, column: str) -> str:
        """Return a column's unit, or nothing."""
        return self.units.get(column.strip("`"), "")


@dataclass(frozen=True)
class Presentation:
    """`scales` are the colour scales that a report shares with the layers. A `scale` that was stated overrules them.

    `commands` repeat the run, and the fit that it is of.
    """

    title: str | None = None
    wording: Wording = field(default_factory=Wording)
    boundaries: gpd.GeoDataFrame | None = None
    look: Look = PLAIN
    scale: Limits | None = None
    scales: Scales = field(default_factory=dict)
    commands: Sequence[str] = ()

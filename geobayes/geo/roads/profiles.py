"""Who may use a road, in which direction and how fast, from its OpenStreetMap tags."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from geobayes.errors import GeoBayesError

Tags = Mapping[str, str]
Rates = tuple[float, float]
"""The cost of a metre along a way and against it."""

WALKING_SPEED = 5.0  # km/h, as are all speeds here
_CYCLING_SPEED = 15.0
_UNCLASSED_SPEED = 30.0
_DRIVING_SPEEDS = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 60.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 15.0,
    "living_street": 10.0,
}
_TRACK_SPEED = 15.0
_STREETS = _DRIVING_SPEEDS.keys() - {"motorway", "motorway_link"}
_PATHS = {"track", "path", "cycleway", "bridleway", "footway", "pedestrian", "steps", "corridor", "platform"}
HIGHWAYS = frozenset({*_DRIVING_SPEEDS, *_PATHS, "elevator", "busway"})
_OPEN = {
    "walk": {*_STREETS, *_PATHS, "elevator"},
    "bike": {*_STREETS, "track", "path", "cycleway"},
    "drive": set(_DRIVING_SPEEDS),
}
ACCESS = {  # the most specific tag first
    "walk": ("foot", "access"),
    "bike": ("bicycle", "vehicle", "access"),
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
}
_BARRED = {
    *("no", "private", "use_sidepath"),
    *("agricultural", "forestry", "military", "emergency", "delivery", "bus", "psv", "taxi"),
}
_GRANTED = {"yes", "designated", "permissive", "destination", "official", "dismount"}
DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "y", "1", "ft"), (True, False)),
    **dict.fromkeys(("-1", "reverse", "tf"), (False, True)),
    **dict.fromkeys(("no", "false", "n", "0", "b", "alternating"), (True, True)),
    "reversible": (False, False),  # one way for hours at a time, so neither can be relied on
}
TAGS = (
    *("highway", "area", "motorroad", "junction", "maxspeed", "cycleway", "oneway", "oneway:bicycle", "oneway:foot"),
    *("access", "foot", "vehicle", "bicycle", "motor_vehicle", "motorcar"),
)
"""Every tag that a profile looks at."""

_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*(mph)?")
_KILOMETRES_PER_MILE = 1.609344


def minutes_per_metre(speed: float) -> float:
    """Convert km/h to a pace."""
    return 0.06 / speed


def check_length(value: float, name: str) -> None:
    """Refuse an option, named as in Python, that is not a number from 0 to infinity."""
    if not isinstance(value, Real) or not value >= 0:
        raise GeoBayesError(f"--{name.replace('_', '-')} ({name}= in Python) must be 0 or more; got {value!r}.")


def speed_limit(text: str) -> float | None:
    """Read a speed in km/h: the lowest, if there are several, as in "30;50"."""
    limits = (_SPEED.match(each.strip()) for each in text.split(";"))
    speeds = [float(limit[1]) * (_KILOMETRES_PER_MILE if limit[2] else 1) for limit in limits if limit]
    return min(filter(None, speeds), default=None)


@dataclass(frozen=True)
class Profile:
    """A way of travelling, what its cost is, and how far from a road it may start."""

    mode: str
    cost: str
    max_snap: float

    def __post_init__(self) -> None:
        if self.mode not in tuple(_OPEN):
            raise GeoBayesError(f"--mode (mode= in Python) must be walk, bike or drive; got {self.mode!r}.")
        if self.cost not in ("length", "time"):
            raise GeoBayesError(f"--cost (cost= in Python) must be length or time; got {self.cost!r}.")
        check_length(self.max_snap, "max_snap")

    @property
    def off_road(self) -> float:
        """The cost of a metre between a point and its road."""
        return 1.0 if self.cost == "length" else minutes_per_metre(WALKING_SPEED)

    def rates(self, tags: Tags, *, classed: bool = True) -> Rates:
        """Give the cost of a metre along a way and against it, infinite where that is not allowed.

        With `classed`, a way must have a ``highway`` tag to be a road at all.
        """
        if not self._allows(tags, classed):
            return math.inf, math.inf
        rate = 1.0 if self.cost == "length" else minutes_per_metre(self._speed(tags))
        along, against = self._directions(tags)
        return rate if along else math.inf, rate if against else math.inf

    def _allows(self, tags: Tags, classed: bool) -> bool:
        highway = tags.get("highway")
        if (classed and highway not in HIGHWAYS) or (tags.get("area") == "yes" and self.mode != "walk"):
            return False
        for key in ACCESS[self.mode]:
            if value := tags.get(key):
                uses = {use.strip() for use in value.split(";")}
                if uses & _BARRED and not (uses & _GRANTED or "customers" in uses):
                    return False
                if uses & _GRANTED and key not in ("access", "vehicle"):
                    return True
                break
        if tags.get("motorroad") == "yes" and self.mode != "drive":
            return False
        return not classed or highway in _OPEN[self.mode]

    def _directions(self, tags: Tags) -> tuple[bool, bool]:
        if self.mode == "walk":
            return DIRECTIONS.get(tags.get("oneway:foot", ""), (True, True))
        if self.mode == "bike":
            if tags.get("oneway:bicycle") in DIRECTIONS:
                return DIRECTIONS[tags["oneway:bicycle"]]
            if tags.get("cycleway", "").startswith("opposite"):
                return True, True
        implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
        return DIRECTIONS.get(tags.get("oneway", ""), (True, not implied))

    def _speed(self, tags: Tags) -> float:
        highway = tags.get("highway", "")
        if self.mode == "walk":
            return WALKING_SPEED
        if self.mode == "bike":
            return WALKING_SPEED if highway == "steps" or tags.get("bicycle") == "dismount" else _CYCLING_SPEED
        if limit := speed_limit(tags.get("maxspeed", "")):
            return limit
        return _DRIVING_SPEEDS.get(highway, _TRACK_SPEED if highway in HIGHWAYS else _UNCLASSED_SPEED)

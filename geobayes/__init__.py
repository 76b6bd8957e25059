"""Bayesian maps from survey points.

The names in `__all__` are the public interface; all else may change. They are imported on first use, so that
`import geobayes` and `geobayes --help` are quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geobayes._version import __version__
from geobayes.errors import GeoBayesError, GeoBayesWarning

if TYPE_CHECKING:
    from geobayes import datasets
    from geobayes.geo.rasters.grid import Grid
    from geobayes.geo.roads.network import RoadNetwork
    from geobayes.geo.vectors.points import read_points
    from geobayes.models.areas import AreaGLM
    from geobayes.models.comparison import compare
    from geobayes.models.events import EventIntensity
    from geobayes.models.fit import Fit
    from geobayes.models.joint import MixedType
    from geobayes.models.loading import load
    from geobayes.models.map import SpatialGLM
    from geobayes.models.prevalence import BridgeLogistic
    from geobayes.models.radii import BufferRadii
    from geobayes.models.rates import FlexibleLink
    from geobayes.models.validation import Validation
    from geobayes.samplers.prevalence.distribution import Bridge, MultivariateBridge

__all__ = [
    "AreaGLM",
    "Bridge",
    "BridgeLogistic",
    "BufferRadii",
    "EventIntensity",
    "Fit",
    "FlexibleLink",
    "GeoBayesError",
    "GeoBayesWarning",
    "Grid",
    "MixedType",
    "MultivariateBridge",
    "RoadNetwork",
    "SpatialGLM",
    "Validation",
    "__version__",
    "compare",
    "datasets",
    "load",
    "read_points",
]

_HOMES = {
    "AreaGLM": "models.areas",
    "Bridge": "samplers.prevalence.distribution",
    "BridgeLogistic": "models.prevalence",
    "BufferRadii": "models.radii",
    "RoadNetwork": "geo.roads.network",
    "EventIntensity": "models.events",
    "Fit": "models.fit",
    "FlexibleLink": "models.rates",
    "MixedType": "models.joint",
    "Grid": "geo.rasters.grid",
    "MultivariateBridge": "samplers.prevalence.distribution",
    "SpatialGLM": "models.map",
    "Validation": "models.validation",
    "compare": "models.comparison",
    "load": "models.loading",
    "read_points": "geo.vectors.points",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "sklearn"):  # the second needs an extra, so `import *` leaves it out
        return import_module(f"geobayes.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'geobayes' has no attribute '{name}'")
    return getattr(import_module(f"geobayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)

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
    from geobayes.core.bridge_distribution import Bridge, MultivariateBridge
    from geobayes.geo.grid import Grid
    from geobayes.geo.points import read_points
    from geobayes.geo.roads.network import RoadNetwork
    from geobayes.models.joint import MixedType
    from geobayes.models.loading import load
    from geobayes.models.prevalence import BridgeLogistic
    from geobayes.models.radii import BufferRadii
    from geobayes.models.rates import FlexibleLink
    from geobayes.results.comparison import compare
    from geobayes.results.fit import Fit
    from geobayes.results.validation import Validation

__all__ = [
    "Bridge",
    "BridgeLogistic",
    "BufferRadii",
    "Fit",
    "FlexibleLink",
    "GeoBayesError",
    "GeoBayesWarning",
    "Grid",
    "MixedType",
    "MultivariateBridge",
    "RoadNetwork",
    "Validation",
    "__version__",
    "compare",
    "datasets",
    "load",
    "read_points",
]

_HOMES = {
    "Bridge": "core.bridge_distribution",
    "BridgeLogistic": "models.prevalence",
    "BufferRadii": "models.radii",
    "RoadNetwork": "geo.roads.network",
    "Fit": "results.fit",
    "FlexibleLink": "models.rates",
    "MixedType": "models.joint",
    "Grid": "geo.grid",
    "MultivariateBridge": "core.bridge_distribution",
    "Validation": "results.validation",
    "compare": "results.comparison",
    "load": "models.loading",
    "read_points": "geo.points",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("geobayes.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'geobayes' has no attribute '{name}'")
    return getattr(import_module(f"geobayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)

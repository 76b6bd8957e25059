"""The general model: one response of any family, with a field, site noise, group effects and smooths."""

from geobayes.models.map.model import SpatialGLM

__all__ = ["SpatialGLM"]

"""Joint maps of several responses of mixed types."""

from geobayes.models.joint.model import MixedType

__all__ = ["MixedType"]

"""Radii: how far sources reach."""

from geobayes.models.radii.model import BufferRadii

__all__ = ["BufferRadii"]

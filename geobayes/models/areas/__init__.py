"""Counts, shares and estimates for polygons."""

from geobayes.models.areas.model import AreaGLM

__all__ = ["AreaGLM"]

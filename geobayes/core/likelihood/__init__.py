"""Families and links: how observations depend on the linear predictor."""

from geobayes.core.likelihood import flexible_links  # noqa: F401 - importing it completes the registry of links

"""Families and links: how observations depend on the linear predictor."""

from geobayes.core.likelihood import amounts, flexible_links, hurdles, ordered  # noqa: F401 - they complete the registries

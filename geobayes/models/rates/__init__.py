"""Rates: flexible links by empirical Bayes, alone or as an ensemble."""

from geobayes.models.rates.model import FlexibleLink

__all__ = ["FlexibleLink"]

"""Prevalence: spatial logistic regression with a bridge or Gaussian process."""

from geobayes.models.prevalence.model import BridgeLogistic

__all__ = ["BridgeLogistic"]

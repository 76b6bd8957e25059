"""Samplers for spatial logistic regression with a bridge or Gaussian process."""

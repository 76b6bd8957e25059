"""Bayesian maps from survey points."""

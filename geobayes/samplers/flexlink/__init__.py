"""Empirical Bayes for spatial models with flexible links (Evangelou and Roy)."""

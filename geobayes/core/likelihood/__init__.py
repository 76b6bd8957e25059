"""Families and links: how observations depend on the linear predictor."""

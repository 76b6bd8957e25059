"""Samplers for the radius within which sources affect an outcome."""

"""Samplers for the radius within which sources affect an outcome.

The model is that of the R package EpiBuffer, by J. L. Warren and colleagues: a regression on each site's exposure to
the sources within a radius, which is itself unknown. The samplers are this project's own. `shared` has one radius for
all sites, and `spatial` one for each. `problem` has the notation.
"""

"""Vecchia's approximation: each site depends on its nearest earlier sites alone, so all costs are linear.

A joint density is a product of conditionals, each given all earlier sites. Vecchia (1988) keeps only the m nearest in
each, which makes the Cholesky factor L of the precision sparse. Datta, Banerjee, Finley and Gelfand (2016) extend that
to a process, the nearest-neighbour Gaussian process. Read `structure` first.
"""

from geobayes.core.covariance.vecchia.structure import Vecchia

__all__ = ["Vecchia"]

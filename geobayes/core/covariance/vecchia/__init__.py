"""Vecchia's approximation: each site depends on its nearest earlier sites alone, so all costs are linear."""

from geobayes.core.covariance.vecchia.structure import Vecchia

__all__ = ["Vecchia"]

"""The spatial field."""

import dataclasses

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import stretched
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Structure
from geobayes.prediction.surface import Member
from geobayes.samplers.terms.blocks import Block, Spatial
from geobayes.storage.draws import Selection
from geobayes.terms.base import Term


class SpatialField(Term):
    """A Gaussian process over the sites. New places are kriged."""

    name = key = "field"

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    @property
    def axis(self) -> str:
        return "site"

    def block(self) -> Block:
        return Spatial(self.structure)

    def add_to(self, member: Member, draws: Selection, variance: Floats) -> Member:
        structure = dataclasses.replace(self.structure, sites=stretched(self.structure.sites, member.stretch))
        values, coarse = draws[self.key][:, None], member.stretch is not None
        field = Field(structure, values, draws["range"], variance.T[:, :, None], coarse=coarse)
        return dataclasses.replace(member, field=field)

"""What every term is."""

from abc import ABC, abstractmethod

import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.prediction.surface import Member
from geobayes.samplers.terms.blocks import Block
from geobayes.storage.draws import Selection


class Term(ABC):
    """A normal part of the linear predictor, with its own latent values and sd.

    Its `name` labels that sd, in the summary and in priors. Its `key` names its latent values in a saved fit. A term is
    made again from a saved survey, so it must come out the same in every release.
    """

    name: str
    key: str
    random = True
    """Whether it is variation between rows that a population average takes in, as against an effect of a covariate."""

    @abstractmethod
    def block(self) -> Block:
        """Return its latent values' form, over the survey's rows."""

    @abstractmethod
    def add_to(self, member: Member, draws: Selection, variance: Floats) -> Member:
        """Return a predictor with this term added, given posterior draws and those of its variance (q, draws)."""

    @property
    def axis(self) -> str:
        """The name of its latent values' axis."""
        return f"{self.key}_index"

    def describe(self, draws: Selection) -> tuple[pd.DataFrame, Floats] | None:
        """Return the rows that it has in the table of effects, and their draws (rows, draws); or None."""
        return None

"""What every term is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.structures import Structure
from geobayes.core.latent.blocks import Block
from geobayes.core.priors import PENALISED, Parameter
from geobayes.formula.design import Design
from geobayes.formula.expressions import LATENT_TERMS, WHOLE_TERMS
from geobayes.formula.grammar import Node
from geobayes.prediction.effects import Effect
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey
from geobayes.terms.priors import Priors


class Term(ABC):
    """A normal part of the linear predictor, with its own latent values, sd and any other parameters.

    Its `name` labels that sd, in the summary and in priors. Its `key` names its latent values in a saved fit. A term is
    made again from a saved survey, so it must come out the same in every release.
    """

    name: str
    key: str
    random = True
    """Whether it is variation between rows that a population average takes in, as against an effect of a covariate."""
    sampled: Integers | None = None
    """Each row's level, where the levels were sampled with the rows and have their weights."""

    @abstractmethod
    def block(self) -> Block:
        """Return its latent values' form, over the survey's rows."""

    @abstractmethod
    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        """Return what it adds to a prediction, given posterior draws and those of its variance (q, draws)."""

    def variance(self, priors: Priors) -> Parameter | float | str:
        """Return its variance's prior, a fixed ratio to the field's, or the key of a term of the same name."""
        return priors.variance(self.name)

    def parameters(self, priors: Priors) -> dict[str, Parameter]:
        """Return its block's other parameters."""
        return {}

    @property
    def axis(self) -> str:
        """The name of its latent values' axis."""
        return f"{self.key}_index"

    def describe(self, draws: Selection) -> tuple[pd.DataFrame, Floats] | None:
        """Return the rows that it has in the table of effects, and their draws (rows, draws); or None."""
        return None


CALLED: dict[str, type["Called"]] = {}


class Called(Term):
    """A term that a formula writes as `function(x)`, which a subclass names: `class Smooth(Called, function="s")`.

    One that `brings` x adds that as a term too, and one that is `spatial` is left out of a model with no map.
    `allowed` has the distributions that each of its parameters may take. Users call those PARAMETER:function(x).
    `structure` is that of the model's field, if it has one.
    """

    allowed: ClassVar[Mapping[str, Sequence[str]]] = {"sd": PENALISED}
    spatial = False

    def __init_subclass__(cls, function: str, *, brings: bool = False) -> None:
        CALLED[function] = cls
        WHOLE_TERMS.setdefault(function, ())
        LATENT_TERMS[function] = brings

    def __init__(self, survey: Survey, design: Design, structure: Structure | None, call: Node) -> None:
        number = [own for own in design.parsed.calls if own.calls(call.name)].index(call)
        self.name, self.key = call.text, f"{type(self).__name__.lower()}{number}"
        self.survey, self.design, self.structure, self.argument = survey, design, structure, call.children[0]
        self.x = design.values(self.argument, survey.frame)

"""The spatial field."""

from dataclasses import dataclass, replace

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import Stretch, stretched, stretches
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Structure
from geobayes.core.latent.blocks import STRETCH, Block, Spatial
from geobayes.core.priors import LogScale, Parameter, Prior
from geobayes.errors import GeoBayesError
from geobayes.geo.metrics.straight import Tangent
from geobayes.prediction.effects import Effect
from geobayes.prediction.fields import Kriged
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey
from geobayes.terms.base import Term
from geobayes.terms.priors import Priors


def stretch_of(draws: Selection) -> Stretch | None:
    """Return the mean stretch of some draws, if they have one."""
    return tuple(stretches(draws["anisotropy"]).mean(axis=1)) if "anisotropy" in draws else None


@dataclass(frozen=True)
class SpatialField(Term):
    """A Gaussian process over the sites, which is anisotropic if the survey is measured for that."""

    survey: Survey
    structure: Structure

    name = key = "field"
    axis = "site"

    def block(self) -> Block:
        return Spatial.over(self.structure, self.survey.site)

    def parameters(self, priors: Priors) -> dict[str, Parameter]:
        prior, start = priors.range_of("range")
        assert isinstance(prior, Prior)
        found = {"range": Parameter(LogScale(prior), start)}
        if not isinstance(self.survey.metric, Tangent):
            return found
        mean, sd = priors.given.get("anisotropy", Prior("normal")).numbers or (0.0, 1.0)
        if mean:
            raise GeoBayesError(f"The prior for anisotropy must be centred on none. Write anisotropy=normal:0,{sd:g}.")
        priors.used["anisotropy"] = str(normal := Prior("normal", (0.0, sd)))
        return found | dict.fromkeys(STRETCH, Parameter(normal, 0.0))

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        stretch = stretch_of(draws)
        structure = replace(self.structure, sites=stretched(self.structure.sites, stretch))
        values, coarse = draws[self.key][:, None], stretch is not None
        return Kriged(Field(structure, values, draws["range"], variance.T[:, :, None], coarse=coarse), stretch)

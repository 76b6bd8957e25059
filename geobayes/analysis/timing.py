"""The settings for time that `map` and `prevalence` share."""

from collections.abc import Sequence
from dataclasses import dataclass

from geobayes.analysis.spatial import Approximation
from geobayes.core.covariance.dynamic.dynamics import DYNAMICS, Dynamics
from geobayes.core.priors import PENALISED
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import read_step

_MOST_EXACT = 200


@dataclass(frozen=True)
class Timing:
    """The time's column and step, and how the field carries over."""

    column: str
    step: str | float | None
    dynamics: Dynamics

    @staticmethod
    def normalised(step: str | float | None, dynamics: str) -> dict[str, str | float | None]:
        """Check a model's settings, and spell them as a saved fit does."""
        return {"time_step": read_step(step), "dynamics": choose(dynamics, DYNAMICS, "--dynamics")}

    @classmethod
    def read(cls, column: str | None, step: str | float | None, dynamics: str) -> "Timing | None":
        """Take a model's normalised settings. With no column it has no time."""
        if column is not None:
            return cls(column, step, DYNAMICS[dynamics]())
        if step is not None or dynamics != "ar1":
            raise GeoBayesError("--time-step and --dynamics need the time's column. Give --time (time= in Python).")
        return None

    @property
    def priors(self) -> dict[str, Sequence[str]]:
        """The distributions that its parameters may take."""
        return {"sd:dynamic": PENALISED} | ({"persistence": ("uniform",)} if self.dynamics.persists else {})

    def approximation(self, asked: Approximation, survey: Survey) -> Approximation:
        """Return the Vecchia approximation to use. With every other pair as a neighbour, that is the exact model."""
        if asked.name != "exact":
            return asked.resolve(len(survey.places), exact_up_to=0)
        if (pairs := len(survey.pairs.site)) > _MOST_EXACT:
            raise GeoBayesError(
                f"The exact model takes at most {_MOST_EXACT} pairs of site and time, and there are {pairs:,}. "
                "Use --approximation vecchia (approximation= in Python)."
            )
        return Approximation("vecchia", _MOST_EXACT)

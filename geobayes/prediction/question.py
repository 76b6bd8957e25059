"""What a figure is of. Every map, point, area, draw and report answers one `Question`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, assume
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Moment, at_moment
from geobayes.geo.rasters.covariates import Constant, Covariate, Raster
from geobayes.messages import tr
from geobayes.prediction.fine import FineSurface
from geobayes.prediction.readings import Beyond, NewObservation, Reading
from geobayes.prediction.surface import Surface
from geobayes.survey.categories import as_in_data
from geobayes.survey.following import Followers
from geobayes.survey.mixes import mix_of, row_weights
from geobayes.survey.responses import Response
from geobayes.survey.survey import Mix, Survey
from geobayes.survey.units import UNITS, compare_units
from geobayes.survey.variables import lookup


@dataclass(frozen=True)
class Question:
    """A question to a model of a `survey`. It needs no draws, so it can be checked before sampling.

    - Of what: the `reading`, which gives the `quantities`, for all the sites that could be at a place or for a
      `single_site`. `responses` are what the quantities are read from, and are empty if they are no response's.
    - Of whom: each variable of the `formulas` is among the `covariates`, or is averaged over, or follows the time.
    - When: at the `moments`. If the times were not `stated`, points that have their own are predicted at those.
    - Weighted by: the `population`, or else the ground.

    `thresholds`, `change` and `simulations` ask for further figures of the same thing.
    """

    survey: Survey
    formulas: Sequence[Parsed]
    quantities: Sequence[str]
    responses: Sequence[Response] = ()
    reading: Reading = field(default_factory=Reading)
    single_site: bool = False
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    average_over: Sequence[str] = ()
    moments: Sequence[Moment | None] = (None,)
    stated: bool = False
    population: Covariate | None = None
    thresholds: Sequence[float] = ()
    change: tuple[Moment, Moment] | None = None
    simulations: int = 0

    def put_to(self, surface: Surface) -> Surface:
        """Return a model's surface as one that answers this."""
        if self.survey.tiling is not None:
            return FineSurface.of(surface, self.survey, {moment.step for moment in self.needed if moment is not None})
        single = self.single_site or isinstance(self.reading, NewObservation)
        return replace(surface, names=self.quantities, reading=self.reading, single=single)

    def observed(self, y: Floats, effort: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Return the weighted sums and the weights (rows, quantities) whose ratio is what the survey saw of them."""
        sums, sizes = self.reading.observed(y, self.survey.size * effort)
        return sums * self.survey.weights, sizes * self.survey.weights

    @property
    def ceilings(self) -> dict[str, float]:
        """Each quantity's value for the whole, if it is a share or a percentage, and else 0."""
        own = [response.family.support.ceiling for response in self.responses] or [0.0] * len(self.quantities)
        if isinstance(self.reading, Beyond):
            own = [1.0 if applies else ceiling for applies, ceiling in zip(self.reading.applies, own, strict=True)]
        return dict(zip(self.quantities, own, strict=True))

    @property
    def needed(self) -> list[Moment | None]:
        """The moments, with those of any change, in order."""
        return sorted({*self.moments, *(self.change or ())}, key=lambda moment: 0 if moment is None else moment.number)

    @cached_property
    def level(self) -> float:
        """The overall intensity of some events, moved by any constants that replace the variables of an offset."""
        survey, formula = self.survey, self.formulas[0]
        if not (given := {name: value for name, value in self.constants.items() if name in formula.offset_variables}):
            return survey.level
        assert survey.window is not None
        design, sizes = survey.design(formula), survey.window.recorded(len(survey.site))[1]
        moved = np.exp(design.build(survey.frame.assign(**given))[1]) @ sizes / (np.exp(design.offset) @ sizes)
        return survey.level * float(np.nan_to_num(moved, nan=1))

    @property
    def constants(self) -> dict[str, float | str]:
        """The survey's variables that are given one value everywhere."""
        found = {name: self.covariates.get(str(lookup(self.covariates, name))) for name in map(str, self.survey.frame)}
        return {name: own.value for name, own in found.items() if isinstance(own, Constant)}

    @cached_property
    def followers(self) -> Followers | None:
        """What the time determines, if there is a time."""
        timeline = self.survey.timeline
        return None if timeline is None else Followers(self.survey, timeline, self.formulas)

    @property
    def following(self) -> list[str]:
        """The variables that take their values from the time, as nothing else gives them one."""
        names = [] if self.followers is None else self.followers.names
        return [name for name in names if not lookup([*self.covariates, *self.average_over], name)]

    @cached_property
    def _survey_mix(self) -> Mix:
        survey, names = self.survey, list(self.average_over)
        if not names:
            return Mix(pd.DataFrame(index=[0]), np.ones(1))
        designs = [survey.design(formula) for formula in self.formulas]
        return mix_of(survey.frame[names], row_weights(survey), designs)

    def at(self, moment: Moment | None, wanted: Collection[str]) -> tuple[dict[str, Covariate], Mix | None]:
        """Return the covariates at a time, and any mix to average over. `wanted` are the variables that are in use.

        Each variable of the mix is among the covariates too, as the constant of its first variant.
        """
        own = {name: at_moment(covariate, moment) for name, covariate in self.covariates.items()}
        compare_units(own, self.survey.notes.get(UNITS, {}))
        mix = self._survey_mix
        if moment is not None and self.followers is not None:
            timed = self.followers.mix(moment, [name for name in self.following if name in wanted])
            self._check_levels(timed, moment)
            mix = mix.crossed(timed) if timed.frame.shape[1] else mix
        own |= {str(name): _constant(values.iloc[0]) for name, values in mix.frame.items() if name in wanted}
        return own, mix if len(mix.weights) > 1 else None

    def _check_levels(self, timed: Mix, moment: Moment) -> None:
        for name, values in timed.frame.items():
            if self.followers is not None and name != self.followers.column:
                assume(tr("'{name}' has one value at each of the survey's times, so it follows the time.", name=name))
            try:
                for value in values.unique():
                    as_in_data(str(name), _constant(value), self.formulas, self.survey.frame[name])
            except GeoBayesError:
                raise GeoBayesError(
                    f"The formula gives each surveyed value of '{name}' a level of its own, and has none for "
                    f"{moment.name}. Choose a surveyed time; or, to predict others, fit a trend, s({name}) or "
                    f"(1 | {name})."
                ) from None

    def people_at(self, moment: Moment | None) -> Raster | None:
        """Return the people in each cell of the population raster at a time, if there is one."""
        if self.population is None:
            return None
        if not isinstance(raster := at_moment(self.population, moment), Raster):
            raise GeoBayesError(
                f"--population (--weights) must be a raster of people; '{self.population.describe()}' is no such file."
            )
        x, y = self.survey.places.get_coordinates().to_numpy()[:2].T
        raster.sample(x, y, self.survey.crs)  # raises if the CRSs cannot meet
        return raster


def _constant(value: str | float) -> Constant:
    return Constant(value if isinstance(value, str) else float(value))

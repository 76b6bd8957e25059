"""The inner side of a fit: its contents, and the results that several of its uses share."""

from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.analysis.method import Method
from geobayes.checks import criteria, variogram
from geobayes.checks.giving_back import GivingBack
from geobayes.checks.left_out import LeftOut
from geobayes.checks.predicting import predicts_unseen
from geobayes.checks.verdicts import Check
from geobayes.core.arrays import Floats
from geobayes.core.engine.preview.draws import DRAWS
from geobayes.messages.saving import recalled
from geobayes.parallel.pools import one_thread
from geobayes.prediction import points, statistics
from geobayes.prediction.classes import Classes, with_likeliest
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Corrected, Reading
from geobayes.prediction.surface import PREDICTION_DRAWS, Surface
from geobayes.report.findings import Findings
from geobayes.storage.contents import Contents
from geobayes.survey.survey import Survey

_VALUES_FOR_CHECKS = 5_000_000
"""Rows times draws. The checks hold about nine arrays of that size at once."""


class Analysis:
    """All is derived from the `contents`, so a loaded fit is the same as a fresh one."""

    def __init__(self, method: Method, contents: Contents, survey: Survey | None = None) -> None:
        self.contents, self.survey = contents, survey or method.unpack(contents)
        self.method = method.suited_to(self.survey)

    def as_fitted(self, reading: Reading) -> Reading:
        """Return a reading with any test's accuracy as the fit has it."""
        if not isinstance(reading, Corrected):
            return reading
        return Corrected(*(float(self.contents.groups["posterior"][name].mean()) for name in vars(reading)))

    @cached_property
    def predictor(self) -> Surface:
        """The surface for points, maps and areas."""
        record = self.contents.record
        count = min(max(record["draws"], DRAWS), PREDICTION_DRAWS) if record.get("approximate") else PREDICTION_DRAWS
        return self.method.surface(self.contents, self.survey, count)

    def all_draws(self) -> Surface:
        """Return the surface with every draw that was kept. It is large, so it is not cached."""
        return self.method.surface(self.contents, self.survey, None)

    @cached_property
    def _few_draws(self) -> Surface:
        return self.method.surface(self.contents, self.survey, variogram.DRAWS)

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The `sites` layer."""
        surface = self.predictor if self.survey.knows_its_ground else self.all_draws()
        columns = statistics.as_columns(points.describe_sites(surface, self.survey), surface.names)
        places, timeline = self.survey.shapes, self.survey.timeline
        if timeline is not None:
            steps, turn = np.unique(self.survey.pairs.time, return_inverse=True)
            columns = {"time": np.array([timeline.start(step).value for step in steps.tolist()])[turn], **columns}
            places = places.iloc[self.survey.pairs.site].reset_index(drop=True)
            places = places.drop(columns=[name for name in places if name == timeline.column == "time"])
        layer = statistics.attach(places, columns | self.method.site_columns(surface, self.survey))
        return with_likeliest(layer, surface.reading)

    @cached_property
    def findings(self) -> Findings:
        """What the summary and the report say."""
        return self.method.findings(self.contents, self.survey, lambda: self.sites)

    @cached_property
    def _for_checks(self) -> Surface:
        kept, room = self.contents.groups["latent"].sizes, max(_VALUES_FOR_CHECKS // self.survey.y.size, 50)
        return self.method.surface(self.contents, self.survey, min(room, DRAWS, kept["chain"] * kept["draw"]))

    @cached_property
    def left_out(self) -> LeftOut:
        """How each site is predicted from the others."""
        with one_thread():
            return LeftOut.of(self._for_checks, self.survey, [response.family for response in self.method.responses])

    @property
    def filled(self) -> Floats:
        """The responses, with a likely value in place of each limit."""
        return self.survey.y if self.survey.values.sides is None else self.left_out.filled

    def checked(self) -> list[Check]:
        """Check that the model gives back the survey, and predicts the sites that it has not seen."""
        method, responses = self.method, list(self.method.mapped_responses.values())
        question = Question(self.survey, method.formulas, method.quantities, responses, self.as_fitted(method.reading))
        with one_thread():
            checks = GivingBack(self._for_checks, question, self.filled, method.mend).of_model() if responses else []
            classes = isinstance(method.reading, Classes)
            names = method.quantities if responses and not classes else method.response_names
            return checks + predicts_unseen(self.left_out, names, method.mend)

    @cached_property
    def checks(self) -> list[Check]:
        """The checks of the model, whose failures are told. A fit that has none on record is checked now."""
        record = recalled(self.contents.record)
        return [check.tell() for check in (map(Check.of, record["checks"]) if "checks" in record else self.checked())]

    def criteria(self) -> dict[str, float]:
        """Return WAIC and PSIS-LOO, and keep them in the record."""
        record = self.contents.record
        if "criteria" not in record:
            record["criteria"] = criteria.information_criteria(self.all_draws(), self.survey)
            vars(self).pop("findings", None)  # they hold a copy of the record
        return record["criteria"]

    def fitted(self) -> pd.DataFrame:
        """Return each observation with its fitted mean."""
        return criteria.fitted_values(self._few_draws, self.survey, self.method.response_names)

    def variogram(self) -> pd.DataFrame:
        """Return the residuals' variogram, with its envelope."""
        with one_thread():
            return variogram.residual_variogram(self._few_draws, self.survey, self.method.response_names)

"""What a fit needs to know of the model that made it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import geopandas as gpd

from geobayes.core.arrays import Floats
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.covariates import Covariate
from geobayes.prediction import points, statistics
from geobayes.prediction.surface import Surface
from geobayes.storage.contents import Contents
from geobayes.survey.survey import Rows, Survey

if TYPE_CHECKING:
    from geobayes.models.fit import Fit


class Description(ABC):
    """The side of a model that faces its fits. These members are private to geobayes."""

    _survey_type: ClassVar[type[Survey]] = Survey
    _tables: ClassVar[Sequence[str]] = ("summary",)
    """The tables of a fit that are written as CSV."""

    @property
    @abstractmethod
    def _formulas(self) -> Sequence[Parsed]:
        """Every formula of the model. The first is that of the mapped quantity, and the last that of the response."""

    @property
    @abstractmethod
    def _quantities(self) -> Sequence[str]:
        """The names of the mapped quantities."""

    @property
    @abstractmethod
    def _title(self) -> str:
        """The model in a few words."""

    @abstractmethod
    def _check(self, survey: Survey) -> None:
        """Raise an error if the model cannot be fitted to these rows."""

    @abstractmethod
    def _sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        """Return the posterior's groups, and the priors and methods as used."""

    @abstractmethod
    def _surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        """Return the predictor, with `count` posterior draws or else all that were kept."""

    @property
    @abstractmethod
    def _exposures(self) -> Sequence[str | None]:
        """Each response's exposure column, if it has one."""

    @property
    @abstractmethod
    def _response_names(self) -> Sequence[str]:
        """Each response, as the user wrote it."""

    @property
    @abstractmethod
    def _family_names(self) -> list[str]:
        """Each response's family."""

    @abstractmethod
    def _observed(self, layer: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
        """Read the responses from a layer: y, NaN where missing, and the trials or exposures, each (rows, q)."""

    def _rows(
        self,
        survey: Survey,
        layer: gpd.GeoDataFrame,
        formulas: Sequence[Parsed],
        covariates: Mapping[str, Covariate],
        distances: Any,
    ) -> Rows:
        """Prepare new points for prediction."""
        if distances is not None:
            raise GeoBayesError("Distances to sources are for a fit of radii alone. Leave them out.")
        return points.new_rows(layer, survey, formulas, covariates)

    def _point_columns(
        self,
        fit: "Fit",
        layer: gpd.GeoDataFrame,
        covariates: Mapping[str, Covariate],
        thresholds: Sequence[float],
        distances: Any,
    ) -> dict[str, Floats]:
        """Return the predictions at new points."""
        surface, rows = fit._predictor, self._rows(fit._survey, layer, self._formulas, covariates, distances)
        table = statistics.tabulate(surface.draws(rows), len(layer), len(surface.names), thresholds)
        columns = statistics.as_columns(table, surface.names, thresholds)
        for j, (name, exposure) in enumerate(zip(surface.names, self._exposures, strict=True)):
            columns |= points.expected_counts(
                layer, exposure, table[:, j], "" if len(surface.names) == 1 else f"{name}_"
            )
        return columns

    def _site_columns(self, surface: Surface, survey: Survey) -> dict[str, Floats]:
        """Return the model's own additions to the `sites` layer."""
        return {}

    def _layers(self, fit: "Fit") -> dict[str, gpd.GeoDataFrame]:
        """Return the model's own layers of `results.gpkg`."""
        return {}

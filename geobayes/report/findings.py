"""What a report says, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from geobayes.core.covariance.kernels import Kernel
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey


@dataclass(frozen=True)
class Radii:
    """How radii were modelled. `kind` is "spatial", "shared" or "fixed"; `span` is that of the sites' estimates."""

    kind: str
    buffer: str
    unit: str
    span: tuple[float, float] | None


@dataclass(frozen=True)
class Part:
    """One linear predictor. `coefficients` are its rows of the summary by term, less the linear parts of smooths."""

    title: str
    prefix: str
    response: Response
    link: str
    coefficients: pd.DataFrame


@dataclass(frozen=True)
class Findings:
    """A fit's parameters and what they mean. All of it is quick to gather.

    `links` names each part's link, in the form in which its coefficients are to be read. `kernel` has the
    estimated shape, if that was estimated. A hurdle's parameters start with its two `prefixes`.
    """

    title: str
    record: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    posterior: xr.Dataset
    survey: Survey
    responses: Sequence[Response]
    quantities: Sequence[str]
    links: Sequence[str]
    kernel: Kernel
    radii: Radii | None = None
    prints_odds_ratios: bool = False
    prefixes: Sequence[str] = ("",)

    @property
    def summary(self) -> pd.DataFrame:
        """The summary table, indexed by parameter."""
        return self.tables["summary"].set_index("parameter")

    @property
    def distance_unit(self) -> str:
        """The unit of straight-line distances."""
        return "map units" if self.survey.crs is None else "metres"

    @property
    def has_one_radius(self) -> bool:
        """Whether all sites have the same radius, which would make a blank map."""
        return self.radii is not None and self.radii.kind != "spatial"

    def rows_under(self, prefix: str) -> pd.DataFrame:
        """Return the summary's rows whose names have this prefix, without it."""
        summary = self.summary
        return summary[summary.index.str.startswith(prefix)].rename(lambda name: name.removeprefix(prefix))

    def parts(self) -> list[Part]:
        """Return each response's predictor, or each of a hurdle's two."""
        terms, parts = list(self.posterior["term"].to_numpy()), []
        smooths = [term for term in terms if term.startswith("s(")]
        for number, ((prefix, (j, response)), link) in enumerate(
            zip(product(self.prefixes, enumerate(self.responses)), self.links, strict=True)
        ):
            # By position, as a name may itself hold a colon.
            rows = self.rows_under(f"{prefix}coef:").iloc[j * len(terms) : (j + 1) * len(terms)].set_axis(terms)
            name = response.expression
            title = (f"{name} being above zero", f"{name}, where above zero")[number] if prefix else name
            parts.append(Part(title, prefix, response, link, rows.drop(smooths)))
        return parts


@dataclass(frozen=True)
class Evidence:
    """The slower results that the page shows: the `sites` layer, the variogram, and each row's fitted value."""

    sites: gpd.GeoDataFrame
    variogram: pd.DataFrame
    fitted: pd.DataFrame

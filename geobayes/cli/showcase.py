"""The demo's parts. Each returns a fit and the options of its map; its docstring is shown to the user."""

from typing import Any

from geobayes import datasets
from geobayes.geo.grid import Grid
from geobayes.models.prevalence import BridgeLogistic
from geobayes.results.fit import Fit

Part = tuple[Fit, dict[str, Any]]


def prevalence(jobs: int | None) -> Part:
    """Where does zinc in the topsoil of the Meuse flood plain exceed 500 mg/kg?"""  # noqa: D400
    fit = BridgeLogistic("I(zinc > 500) ~ sqrt(dist)").fit(datasets.load("meuse"), seed=1, jobs=jobs)
    raster = datasets.path("meuse", "meuse_grid.tif")
    return fit, {"grid": Grid.like(raster), "covariates": {"dist": raster}, "exceedance": 0.5}


PARTS = {"prevalence": prevalence}

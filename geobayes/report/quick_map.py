"""The map that `plot_map` returns."""

import dataclasses

import geopandas as gpd
import xarray as xr
from matplotlib.figure import Figure

from geobayes.errors import GeoBayesError
from geobayes.report.figures import mapping
from geobayes.report.figures.cells import MapCells
from geobayes.report.findings import Findings
from geobayes.report.page import context_of
from geobayes.report.quantities import Quantity
from geobayes.report.surfaces import by_time
from geobayes.survey.moments import spoken


def described_in(raster: object) -> list[Quantity]:
    """Return the quantities of a result of `predict_raster`, as it describes them."""
    variables = raster.data_vars.items() if isinstance(raster, xr.Dataset) else ()
    return [
        Quantity(
            str(name).removesuffix("_mean"),
            own.attrs["long_name"],
            bool(own.attrs["share"]),
            centre=own.attrs["shown"],
            per=own.attrs.get("per", 1.0),
        )
        for name, own in variables
        if {"long_name", "share", "shown"} <= own.attrs.keys()
    ]


def quick_map(findings: Findings, sites: gpd.GeoDataFrame, quantity: Quantity, raster: xr.Dataset | None) -> Figure:
    """Draw one quantity over a raster, or else at the sites."""
    name, context = quantity.name, context_of(findings, None)
    plain = dataclasses.replace(context, dots=None)
    if raster is None and findings.has_one_radius:
        exposure = mapping.estimate(Quantity("exposure", "Exposure to the sources within reach"), None)
        return mapping.map_figure(by_time(sites, "exposure_", None), exposure, plain)
    if raster is None:
        series, context = by_time(sites, f"{name}_", None if quantity.signed else findings.survey), plain
    elif isinstance(raster, xr.Dataset) and "time" in raster.dims and not quantity.signed:
        series = {
            spoken(findings.survey, str(time)): MapCells.of(raster.sel(time=time), name)
            for time in raster["time"].to_numpy()
        }
    else:
        series = {"": MapCells.of(raster, name)}
    first = next(iter(series.values()))
    if (first.crs is None) != (sites.crs is None):
        raise GeoBayesError("Only one of the raster and the fit has a CRS. Give a result of this fit's predict_raster.")
    if len(series) > 1:
        return mapping.map_figure(series, mapping.estimate(quantity, None), plain)
    return mapping.side_by_side(first, [mapping.estimate(quantity, None), mapping.uncertainty(quantity)], context)

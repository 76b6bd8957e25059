"""The map that `plot_map` returns."""

import dataclasses

import geopandas as gpd
import xarray as xr
from matplotlib.figure import Figure

from geobayes.errors import GeoBayesError
from geobayes.geo.tables.columns import find_column
from geobayes.messages import tr
from geobayes.prediction.statistics import statistic_names
from geobayes.report.figures import mapping, themes
from geobayes.report.figures.cells import MapCells
from geobayes.report.findings import Findings
from geobayes.report.page import context_of
from geobayes.report.quantities import Quantity
from geobayes.report.surfaces import by_time
from geobayes.survey.moments import spoken
from geobayes.survey.variables import lookup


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


def quick_map(
    findings: Findings,
    sites: gpd.GeoDataFrame,
    quantity: Quantity,
    raster: xr.Dataset | None,
    band: str | None,
    *,
    alone: bool,
) -> Figure:
    """Draw one quantity over a raster, or else at the sites: one `band`, or its estimate, which may be `alone`."""
    name, context = quantity.name, context_of(findings, None)
    plain, theme = dataclasses.replace(context, dots=None), themes.estimate(quantity, None)
    if raster is None and findings.has_one_radius and band is None:
        exposure = themes.estimate(Quantity("exposure", tr("Exposure to the sources within reach")), None)
        return mapping.map_figure(by_time(sites, "exposure_", None), exposure, plain)
    if raster is not None and not isinstance(raster, xr.Dataset):
        raise GeoBayesError("The raster must be a result of this fit's predict_raster, or one of its bands.")
    prefix, bands = f"{name}_", statistic_names()
    if band is not None:
        known = [str(own) for own in (sites.select_dtypes("number") if raster is None else raster.data_vars)]
        column = lookup(known, prefix + band) or find_column(known, band, role="band")
        prefix = prefix * column.startswith(prefix)
        bands = [column.removeprefix(prefix)]
        theme = themes.of_band(quantity, bands[0]) if prefix else themes.of_band(Quantity(column, column), column)
    if raster is None:
        series, context = by_time(sites, prefix, None if quantity.signed else findings.survey), plain
    elif "time" in raster.dims and "time" in getattr(raster.get(prefix + bands[0]), "dims", ()):
        series = {
            spoken(findings.survey, str(time)): MapCells.of(raster.sel(time=time), prefix, bands)
            for time in raster["time"].to_numpy()
        }
    else:
        series = {"": MapCells.of(raster, prefix, bands)}
    first = next(iter(series.values()))
    if (first.crs is None) != (sites.crs is None):
        raise GeoBayesError("Only one of the raster and the fit has a CRS. Give a result of this fit's predict_raster.")
    if len(series) > 1 or alone or band is not None:
        return mapping.map_figure(series, theme, plain)
    return mapping.side_by_side(first, [theme, themes.uncertainty(quantity)], context)

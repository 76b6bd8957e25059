"""Real surveys, each with the model that an analyst would first try.

Those that `geobayes.datasets` lacks come from a folder `shared` beside the checkout.
"""

from dataclasses import dataclass, field

import geobayes as gb
from benchmarks.harness import SHARED


@dataclass(frozen=True)
class Survey:
    """The `source` is a sample data set, with any `rasters`; or a file, with its `reading` for `read_points`."""

    source: str
    formula: str
    settings: dict = field(default_factory=dict)
    reading: dict = field(default_factory=dict)
    rasters: tuple = ()

    def points(self):
        """Return the points, with the rasters' values as columns."""
        import rasterio

        if "/" in self.source:
            return gb.read_points(SHARED / "data" / self.source, **self.reading)
        points = gb.datasets.load(self.source)
        for name in self.rasters:
            with rasterio.open(gb.datasets.path(self.source, f"{name}.tif")) as raster:
                places = points.to_crs(raster.crs).get_coordinates().to_numpy()
                points[name] = [
                    cell.astype(float).filled(float("nan"))[0] for cell in raster.sample(places, masked=True)
                ]
        return points

    def model(self, **more):
        return gb.SpatialGLM(self.formula, **self.settings | more)


LOCAL, DEGREES = {"crs": "local"}, {"crs": 4326}
DEPTH = "depth_scaled + depth_scaled2"
SURVEYS = {
    "aral": Survey("aral", "chl ~ 1"),
    "benin": Survey(
        "benin",
        "indicator ~ access + evi + temperature",
        {"trials": "samplesize"},
        rasters=("access", "evi", "temperature"),
    ),
    "berlin": Survey("berlin/berlin.csv", "price ~ s(accommodat) + bathrooms", {}, DEGREES),
    "chorley": Survey("chorley/chorley.csv", "case ~ 1", {}, {"crs": 27700}),
    "cod": Survey("cod", f"density ~ {DEPTH}"),
    "cod-presence": Survey("cod", f"present ~ {DEPTH}"),
    "dogfish": Survey(
        "fish_bc/dogfish.csv", "catch_weight ~ s(log(depth)) + (1 | year)", {"exposure": "area_swept"}, DEGREES
    ),
    "frogs": Survey("frogs/frogs.csv", "pres.abs ~ log(distance) + meanmin", {}, LOCAL),
    "fulmar": Survey("fulmar", "fulmar ~ s(depth) + C(year)"),
    "gambia": Survey("gambia", "pos ~ s(age) + netuse + treated + green + phc"),
    "ghana": Survey("ghana", "positive ~ s(year)", {"trials": "examined"}),
    "leukaemia": Survey(
        "ny_leukemia/tracts.csv", "Cases ~ PEXPOSURE + PCTAGE65P", {"exposure": "POP8"}, {"crs": 32618}
    ),
    "loaloa": Survey("loaloa", "NO_INF ~ ELEVATION + MAX9901", {"trials": "NO_EXAM"}),
    "meuse": Survey("meuse", "zinc ~ sqrt(dist)"),
    "pems": Survey("pems", "speed ~ 1"),
    "rhizoctonia": Survey("rhizoctonia", "Infected ~ 1", {"trials": "Total"}),
    "rongelap": Survey("rongelap", "count ~ 1", {"exposure": "time"}),
    "snow": Survey("snow/snow.gpkg", "deaths ~ dis_bspump", {}, {"layer": "houses"}),
    "tokyo": Survey("tokyo", "db2564 ~ OCC_TEC + OWNH + POP65 + UNEMP", {"exposure": "eb2564"}),
    "wildfire-ca": Survey(
        "wildfire_ca/wildfire_ca_2012_09.csv", "CNT ~ altiMean + clim4", {"exposure": "area"}, DEGREES
    ),
    "wildfire-clm": Survey("wildfire_clm", "count ~ elevation + slope", {"exposure": "area_km2"}),
    "yelloweye": Survey(
        "fish_bc/yelloweye.csv",
        "catch_count ~ log(depth) + I(log(depth)^2) + (1 | year)",
        {"exposure": "hook_count"},
        DEGREES,
    ),
}
UTM = {"crs": 32633}
AWKWARD = {
    "30-counts": Survey("../cases/slow_30_counts/patchy.csv", "v ~ 1", {}, UTM),
    "time-bins": Survey(
        "../cases/time_bins/bins.csv", "pos ~ s(year)", {"trials": "n", "time": "year", "time_step": 5}, UTM
    ),
}
"""Simulated surveys that are so small that their variances are hardly known."""

"""Real surveys, each with the model that an analyst would first try. They come from `shared`, beside the checkout."""

from dataclasses import dataclass, field

import geobayes as gb
from benchmarks.harness import SHARED


@dataclass(frozen=True)
class Survey:
    """`settings` go to `SpatialGLM`, and `reading` to `read_points`. `rasters` name covariates beside the file."""

    file: str
    formula: str
    settings: dict = field(default_factory=dict)
    reading: dict = field(default_factory=dict)
    rasters: tuple = ()

    def points(self):
        """Return the points, with the rasters' values as columns."""
        import rasterio

        path = SHARED / "data" / self.file
        points = gb.read_points(path, **self.reading)
        for name in self.rasters:
            with rasterio.open(path.with_name(f"{name}.tif")) as raster:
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
    "aral": Survey("aral/chlorophyll.csv", "chl ~ 1", {}, DEGREES),
    "benin": Survey(
        "benin/child_stunting.csv",
        "indicator ~ access + evi + temperature",
        {"trials": "samplesize"},
        DEGREES,
        ("access", "evi", "temperature"),
    ),
    "berlin": Survey("berlin/berlin.csv", "price ~ s(accommodat) + bathrooms", {}, DEGREES),
    "chorley": Survey("chorley/chorley.csv", "case ~ 1", {}, {"crs": 27700}),
    "cod": Survey("fish_bc/pcod.csv", f"density ~ {DEPTH}", {}, DEGREES),
    "cod-presence": Survey("fish_bc/pcod.csv", f"present ~ {DEPTH}", {}, DEGREES),
    "dogfish": Survey(
        "fish_bc/dogfish.csv", "catch_weight ~ s(log(depth)) + (1 | year)", {"exposure": "area_swept"}, DEGREES
    ),
    "frogs": Survey("frogs/frogs.csv", "pres.abs ~ log(distance) + meanmin", {}, LOCAL),
    "fulmar": Survey("fulmar/fulmar.csv", "fulmar ~ s(depth) + C(year)", {}, {"crs": 32631}),
    "gambia": Survey("gambia/gambia.csv", "pos ~ s(age) + netuse + treated + green + phc", {}, {"crs": 32628}),
    "ghana": Survey("ghana_oncho/surveys.csv", "positive ~ s(year)", {"trials": "examined"}, DEGREES),
    "leukaemia": Survey(
        "ny_leukemia/tracts.csv", "Cases ~ PEXPOSURE + PCTAGE65P", {"exposure": "POP8"}, {"crs": 32618}
    ),
    "loaloa": Survey("loaloa/loaloa.csv", "NO_INF ~ ELEVATION + MAX9901", {"trials": "NO_EXAM"}, DEGREES),
    "meuse": Survey("meuse/meuse.csv", "zinc ~ sqrt(dist)", {}, {"crs": 28992}),
    "pems": Survey("pems/pems.gpkg", "speed ~ 1", {}, {"layer": "sensors"}),
    "rhizoctonia": Survey("rhizoctonia/rhizoctonia.csv", "Infected ~ 1", {"trials": "Total"}, LOCAL),
    "rongelap": Survey("rongelap/rongelap.csv", "count ~ 1", {"exposure": "time"}, LOCAL),
    "snow": Survey("snow/snow.gpkg", "deaths ~ dis_bspump", {}, {"layer": "houses"}),
    "tokyo": Survey("tokyo/tokyo.csv", "db2564 ~ OCC_TEC + OWNH + POP65 + UNEMP", {"exposure": "eb2564"}, LOCAL),
    "wildfire-ca": Survey(
        "wildfire_ca/wildfire_ca_2012_09.csv", "CNT ~ altiMean + clim4", {"exposure": "area"}, DEGREES
    ),
    "wildfire-clm": Survey(
        "wildfire_clm/cells_2004_2007.csv", "count ~ elevation + slope", {"exposure": "area_km2"}, LOCAL
    ),
    "yelloweye": Survey(
        "fish_bc/yelloweye.csv",
        "catch_count ~ log(depth) + I(log(depth)^2) + (1 | year)",
        {"exposure": "hook_count"},
        DEGREES,
    ),
}

"""Every column of numbers in the real data sets is tried as a response, and every raster as a population."""

import pandas as pd
import pyogrio
import rasterio

import geobayes as gb
from geobayes.errors import collecting, is_assumed
from geobayes.geo.rasters.population import as_people
from geobayes.geo.times.reading import coded_period
from geobayes.geo.vectors.layers import open_source
from geobayes.models.base import method_of
from geobayes.models.map.choice import choose_family
from tests.geo.raster_helpers import opened
from tests.tiers import slow

CLASSES = {"department_code", "ffreq", "soil", "month", "year"}
SHARES = {"aff_percent", "dist", "pct_male", "lc2", "lc7", "lc11", "lc16", "lc18"}


def doubted(table, name):
    with collecting() as notices:
        open_ended = method_of(gb.SpatialGLM(f"`{name}` ~ 1"))
        family, _ = choose_family(table, open_ended.responses[0], open_ended.formulas[0])
        method_of(gb.SpatialGLM(f"`{name}` ~ 1", family=family)).responses[0].read(table)
    return not all(map(is_assumed, notices)) or coded_period(table[name])


@slow
def test_only_real_classes_and_shares_are_doubted(shared):
    files = [(path, None) for path in shared.glob("data/*/*.csv")]
    files += [(path, layer) for path in shared.glob("data/*/*.gpkg") for layer, _ in pyogrio.list_layers(path)]
    tables = [pd.DataFrame(open_source(path, layer=layer, label="data")) for path, layer in files]
    columns = [(table, name) for table in tables for name in table.select_dtypes("number")]
    assert len(columns) >= 290
    assert {name for table, name in columns if doubted(table, name)} == CLASSES | SHARES


def test_only_a_real_density_is_doubted(shared):
    found = set()
    for path in shared.glob("data/*/*.tif"):
        with rasterio.open(path) as file, collecting() as notices:
            for band in file.indexes:
                as_people(opened((path, band))[0], None)
        found |= {path.name} if notices else set()
    assert found == {"population_density.tif"}

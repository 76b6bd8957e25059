import json
import os
import subprocess
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS

from geobayes.geo.looks import ALARM
from geobayes.geo.rasters.geotiff import write_rasters
from geobayes.geo.rasters.grid import Grid, tiles
from geobayes.geo.styles import RasterStyle, layer_style
from geobayes.geo.vectors.geopackage import write_layers
from tests.geo.raster_helpers import TRANSFORM
from tests.tiers import slow

GREY = "#b0b0b0"
QGIS_PYTHON = "/usr/bin/python3"
# Draws each source to a PNG, and prints the colour that QGIS gives each feature, or each cell of the top row.
DRAW = """
import json, os, sys
from qgis.core import *
from qgis.PyQt.QtCore import QSize
application = QgsApplication([], False)
application.initQgis()
found = {}
for name, source in json.loads(sys.argv[1]).items():
    if source.endswith(".tif"):
        layer = QgsRasterLayer(source)
        block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
        found[name] = ["#%08x" % block.color(0, column) for column in range(layer.width())]
    else:
        layer = QgsVectorLayer(source)
        renderer, context = layer.renderer().clone(), QgsRenderContext()
        context.expressionContext().setFields(layer.fields())
        renderer.startRender(context, layer.fields())
        found[name] = []
        for feature in layer.getFeatures():
            context.expressionContext().setFeature(feature)
            symbol = renderer.symbolForFeature(feature, context)
            found[name].append(symbol and [symbol.color().name(), symbol.color().alpha()])
        renderer.stopRender(context)
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(300, 300))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(name + ".png")
print(json.dumps(found), flush=True)
os._exit(0)
"""


def points(values, name="mean"):
    places = np.arange(len(values))
    return gpd.GeoDataFrame({name: values}, geometry=gpd.points_from_xy(places % 10, places // 10), crs=32631)


def renderer(frame, shown):
    return ElementTree.fromstring(layer_style(frame, shown)).find("renderer-v2")


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (np.arange(101) / 300, ["0 to 0.0667", "0.0667 to 0.133", "0.133 to 0.2", "0.2 to 0.267", "0.267 to 0.333"]),
        ([0] * 99 + [1, 2, 3, 4, 5], ["0 to 1", "1 to 2", "2 to 3", "3 to 4", "4 to 5"]),
        ([1000.1, 1000.2, np.nan], ["1000.1", "1000.2", "missing"]),
        ([7, 7], ["7"]),
        ([1, 2, 3, 4, 5, np.inf], ["1 to 2", "2 to 3", "3 to 4", "4 to 5", "5 to inf"]),
        ([np.nan], ["missing"]),
    ],
)
def test_classes_have_readable_labels(values, labels):
    assert [each.get("label") for each in renderer(points(values), ["mean"]).iter("range")] == labels


def test_the_first_column_that_can_be_shown_is_shown():
    frame = points([1, 2]).assign(**{"text": "a", "bell\a": 1, "sd": 2})
    assert renderer(frame, ["absent", "text", "bell\a", "sd", "mean"]).get("attr") == "sd"
    assert renderer(frame, ["text", "MEAN"]).get("type") == "singleSymbol"


def test_points_have_a_dark_outline():
    outlines = renderer(points([1, 2]), ["mean"]).iterfind(".//Option[@name='outline_color']")
    assert [each.get("value") for each in outlines] == ["48,48,48,255"] * 2


def test_a_raster_ramp_follows_all_tiles_and_not_the_extremes():
    style = RasterStyle()
    for part in np.split(np.linspace(0, 1, 500_000), 10):
        style.add(np.append(part, [1e9, -np.inf, np.nan]))
    stops = [float(item.get("value")) for item in ElementTree.fromstring(style.qml()).iter("item")]
    # The 2nd percentile of 20,000 uniform values has a standard error of 0.001.
    assert [stops[0], stops[-1]] == pytest.approx([0.02, 0.98], abs=0.004)


@pytest.fixture
def draw(tmp_path):
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "PATH": os.defpath, "LANG": "C.UTF-8"}

    def run(*arguments):
        command = [QGIS_PYTHON, "-c", *arguments]
        return subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=False)

    if not os.access(QGIS_PYTHON, os.X_OK) or run("import qgis").returncode:
        (pytest.fail if os.environ.get("GEOBAYES_REQUIRE_ALL") else pytest.skip)("needs QGIS and its Python bindings")

    def colours(sources):
        done = run(DRAW, json.dumps(sources))
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return colours


@slow
def test_qgis_opens_layers_and_rasters_styled(tmp_path, draw):
    odd, formula = "<script>\"a\" & 'b'\\\n[% 1 %]", "1 + 1"
    values = np.append(np.linspace(0.1, 0.9, 99), np.nan)
    sites = points(values)
    layers = {
        "sites": sites,
        "odd": points(values, odd),
        "formula": points(values[:-1].astype("float32"), formula),
        "buffers": sites.set_geometry(sites.buffer(1.6)),
        "areas": sites.set_geometry(sites.buffer(0.5, cap_style="square")),
        "streets": sites.set_geometry(shapely.boundary(sites.buffer(0.4).to_numpy()), crs=32631),
        "constant": points([1 / 3] * 12),
        "missing": points([np.nan] * 12),
        "plain": points([1] * 12, "other"),
    }
    write_layers(tmp_path / "a.gpkg", layers, ["mean", odd, formula])
    cells = np.stack([np.tile(np.linspace(0, 1, 40), (40, 1)), np.full((40, 40), 0.3), np.full((40, 40), np.nan)])
    cells[0, 0, :3] = 1e9, -1e9, np.nan
    grid, maps = Grid(CRS(32631), TRANSFORM, 40, 40), ["slope", "flat", "empty"]
    write_rasters([tmp_path / f"{name}.tif" for name in maps], grid, ["mean"], [(next(tiles(grid)), cells[:, None])])

    found = draw({name: f"a.gpkg|layername={name}" for name in layers} | {name: f"{name}.tif" for name in maps})

    assert found["sites"] == found["odd"] == found["areas"] == found["streets"]
    assert [found["sites"][row] for row in (0, 30, 50, 70, 98, 99)] == [[each, 255] for each in (*ALARM[::2], GREY)]
    assert [found["formula"][row] for row in (0, 30, 50, 70, 98)] == [[each, 255] for each in ALARM[::2]]
    assert found["buffers"] == [[colour, 20] for colour, _ in found["sites"]]
    assert found["constant"] == found["plain"] == [[ALARM[4], 255]] * 12
    assert found["missing"] == [[GREY, 255]] * 12
    assert found["slope"][:3] == [f"#ff{ALARM[-1][1:]}", f"#ff{ALARM[0][1:]}", "#00000000"]
    assert len(set(found["slope"][3:])) == 37
    assert (set(found["flat"]), set(found["empty"])) == ({f"#ff{ALARM[4][1:]}"}, {"#00000000"})

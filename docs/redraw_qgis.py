"""For QGIS's own Python: picture every dialog, and the first beside its results, in the current folder."""

import os
import sys
from pathlib import Path
from unittest.mock import Mock

from qgis import core, gui, utils
from qgis.PyQt.QtGui import QPainter, QPixmap
from qgis.PyQt.QtWidgets import QHBoxLayout, QMainWindow, QWidget
from qgis.testing import start_app

PLUGINS = Path(sys.argv[1])
sys.path[:0] = [str(PLUGINS), "/usr/share/qgis/python/plugins"]
application = start_app()
utils.iface, main, backdrop = Mock(spec=gui.QgisInterface), QMainWindow(), gui.QgsMapCanvas()
utils.iface.mainWindow.return_value, utils.iface.mapCanvas.return_value = main, backdrop
utils.iface.activeLayer.return_value = utils.iface.browserModel.return_value = None
utils.iface.messageBar.return_value = gui.QgsMessageBar()

import geobayes_qgis  # noqa: E402
import processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402

ProcessingConfig.initialize()
plugin = geobayes_qgis.classFactory(None)
plugin.initProcessing()
project, data = core.QgsProject.instance(), PLUGINS / "geobayes_qgis/meuse"
survey = core.QgsVectorLayer(f"file://{data}/meuse.csv?xField=x&yField=y&crs=EPSG:28992", "meuse", "delimitedtext")
grid = core.QgsRasterLayer(str(data / "meuse_grid.tif"), "meuse_grid")
project.addMapLayers([survey, grid])
GIVEN = {"INPUT": survey, "RESPONSE": "zinc", "COVARIATE_TABLE": ["dist", "meuse_grid", "1"], "LIKE": grid}
GIVEN |= {"EXCEEDANCE": "500", "FORMULA": "~ sqrt(dist)", "SEED": 1}


def pictured(widget, width, height):
    """Show a widget at this size, and return its picture."""
    widget.resize(width, height)
    widget.show()
    for _ in range(5):
        application.processEvents()
    return widget.grab()


dialogs = {}
for algorithm in plugin.provider.algorithms():
    dialog = processing.createAlgorithmDialog(algorithm.id(), GIVEN if algorithm.name() == "map" else {})
    dialogs[algorithm.name()] = pictured(dialog, 800, 800)
    pictured(dialog, 800, 1250).save(f"dialog_{algorithm.name()}.png")
    dialog.hide()

mask = str(data / "meuse_area.gpkg")
processing.runAndLoadResults(
    "geobayes:map", {**GIVEN, "MASK": mask, "OUTPUT": str(Path("qgis").resolve()), "OVERWRITE": True}
)
project.removeMapLayers([survey.id(), grid.id()])
window, tree, canvas = QWidget(), gui.QgsLayerTreeView(), gui.QgsMapCanvas()
model = core.QgsLayerTreeModel(project.layerTreeRoot())
tree.setModel(model)
tree.setFixedWidth(270)
layout = QHBoxLayout(window)
layout.addWidget(tree)
layout.addWidget(canvas)
pictured(window, 820, 800)
canvas.enableAntiAliasing(True)
canvas.setLayers(project.layerTreeRoot().checkedLayers())
canvas.zoomToFullExtent()
canvas.waitWhileRendering()
both = QPixmap(1620, 800)
painter = QPainter(both)
painter.drawPixmap(0, 0, dialogs["map"])
painter.drawPixmap(800, 0, pictured(window, 820, 800))
painter.end()
both.save("qgis.png")
for layer in project.mapLayers().values():
    canvas.setLayers([layer])
    canvas.refresh()
    canvas.waitWhileRendering()
    pictured(window, 820, 800).save(f"layer_{layer.name()}.png")
os._exit(0)  # QGIS may crash while Python takes its widgets apart

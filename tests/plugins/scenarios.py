"""What qgis_process cannot do, for QGIS's own Python: scenarios.py PLUGINS_FOLDER FUNCTION ARGUMENT..."""

import json
import os
import sys
import threading
import time
from pathlib import Path

from qgis import analysis, core

sys.path[:0] = [sys.argv[1], "/usr/share/qgis/python/plugins"]
application = core.QgsApplication([], False)
application.initQgis()

import geobayes_qgis  # noqa: E402
import processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402

ProcessingConfig.initialize()
native = analysis.QgsNativeAlgorithms()  # the other providers are slow to load
application.processingRegistry().addProvider(native)
plugin = geobayes_qgis.classFactory(None)
plugin.initProcessing()
project = core.QgsProject.instance()
QUICK = {"CHAINS": 1, "DRAWS": 50, "WARMUP": 50, "SEED": 0, "JOBS": 1}


def outcome(algorithm, parameters, feedback=None):
    try:
        processing.run(f"geobayes:{algorithm}", parameters, feedback=feedback)
    except core.QgsProcessingException as error:
        return str(error).strip()
    return "finished"


def without_engine(fit, python):
    """Every algorithm's names, and what is said on using one and on installing with the given Python."""
    names = {
        algorithm.name(): [item.name() for item in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions())]
        for algorithm in plugin.provider.algorithms()
    }
    using = outcome("validate", {"FIT": fit, "OUTPUT": "TEMPORARY_OUTPUT"})
    return names, using, outcome("install", {"PYTHON": python})


def choices():
    """The kernels and families that the dialogs offer."""
    from geobayes_qgis import algorithms, groups, model

    def families(verb):
        return plugin.provider.algorithm(verb).parameterDefinition("FAMILY").options()

    kinds = [option.name for option in algorithms.Joint.options if isinstance(option, model.Responses)]
    joint = [name.lower().replace("_", "-") for name in kinds]
    return groups.KERNELS, {"rates": families("rates"), "radii": families("radii"), "joint": joint}


def selection(survey, raster, out):
    """A filtered memory layer's selected features, and a raster of the project that has been assigned a CRS."""
    layer = core.QgsVectorLayer(survey).materialize(core.QgsFeatureRequest())
    layer.setSubsetString("zinc > 130")
    layer.selectByExpression("zinc < 1500")
    grid = core.QgsRasterLayer(raster, "my grid")
    grid.setCrs(layer.crs())
    project.addMapLayers([layer, grid])
    parameters = {
        "INPUT": core.QgsProcessingFeatureSourceDefinition(layer.id(), True),
        "RESPONSE": "high zinc",
        "COVARIATES": ["river dist", "-elev"],
        "COVARIATE_TABLE": ["river dist", "my grid", "1", "-elev", "8", ""],
        "LIKE": grid,
        "OUTPUT": out,
    }
    processing.runAndLoadResults("geobayes:prevalence", {**parameters, **QUICK})
    return {layer.name(): layer.renderer().type() for layer in project.mapLayers().values()}


def chain(survey, out):
    """A model that fits, predicts from the fit, and passes the results to QGIS's own algorithms."""
    source = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("chain")
    steps = {
        "geobayes:prevalence": {"INPUT": survey, "RESPONSE": "high zinc", "LOAD": False, **QUICK},
        "geobayes:predict": {
            "FIT": ("geobayes:prevalence", "FIT"),
            "POINTS": ("geobayes:prevalence", "SITES"),
            "RESOLUTION": 500,
        },
        "native:rastersampling": {
            "INPUT": ("geobayes:predict", "PREDICTIONS"),
            "RASTERCOPY": ("geobayes:predict", "MAP"),
        },
        "native:savefeatures": {"INPUT": ("native:rastersampling", "OUTPUT")},
    }
    for name, values in steps.items():
        step = core.QgsProcessingModelChildAlgorithm(name)
        step.setChildId(name)
        for key, value in values.items():
            given = source.fromChildOutput(*value) if isinstance(value, tuple) else source.fromStaticValue(value)
            step.addParameterSources(key, [given])
        model.addChildAlgorithm(step)
    result = core.QgsProcessingModelOutput("result")
    result.setChildId(name)
    result.setChildOutputName("OUTPUT")
    model.childAlgorithm(name).setModelOutputs({"result": result})
    model.updateDestinationParameters()
    processing.run(model, {f"{name}:result": out})


def cancel(survey, out):
    """Press Cancel as soon as an unfinished map appears. Also say whether there was a checkpoint then."""
    feedback, seen = core.QgsProcessingFeedback(), []

    def press():
        while not list(Path(out).glob(".draft-*/*")):
            time.sleep(0.02)
        time.sleep(1.5)
        seen.append(Path(out, "checkpoint.npz").exists())
        feedback.cancel()

    threading.Thread(target=press, daemon=True).start()
    parameters = {"INPUT": survey, "RESPONSE": "high zinc", "RESOLUTION": 2, "OUTPUT": out, **QUICK, "JOBS": 2}
    return outcome("prevalence", parameters, feedback), any(seen)


class CancelAtWarning(core.QgsProcessingFeedback):
    def pushWarning(self, warning):  # noqa: N802
        self.cancel()


def interruptions(survey, out, *extras):
    """Fit into one folder with each EXTRA in turn, and say how each run ended and whether it left a checkpoint."""
    given = {"INPUT": survey, "RESPONSE": "high zinc", "OUTPUT": out}
    return [
        (outcome("prevalence", {**given, "EXTRA": extra}, CancelAtWarning()), Path(out, "checkpoint.npz").exists())
        for extra in extras
    ]


print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])), flush=True)
os._exit(0)  # PyQGIS can crash while Python takes its objects apart

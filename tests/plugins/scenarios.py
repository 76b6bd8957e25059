"""What qgis_process cannot do, for QGIS's own Python: scenarios.py PLUGINS_FOLDER FUNCTION ARGUMENT..."""

import json
import os
import sys
import threading
import time
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

from qgis import analysis, core, gui
from qgis.PyQt.QtCore import QDateTime, QEventLoop, Qt

sys.path[:0] = [sys.argv[1], f"{sys.prefix}/share/qgis/python/plugins"]
application = core.QgsApplication([], sys.argv[2] == "dialogs")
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
    return groups.KERNELS, {"joint": joint, **{verb: families(verb) for verb in ("map", "rates", "radii")}}


def dialogs():
    """The first algorithm in the toolbox, what each dialog's widgets hold when it opens, and the formulas' help."""
    toolbox = gui.QgsProcessingToolboxProxyModel()
    rows = [toolbox.index(row, 0) for row in range(toolbox.rowCount())]
    (provider,) = [row for row in rows if row.data() == "geobayes"]
    first = toolbox.index(0, 0, toolbox.index(0, 0, provider))
    context, held, helps = core.QgsProcessingContext(), {}, {}
    for algorithm in plugin.provider.algorithms():
        for parameter in algorithm.parameterDefinitions():
            if parameter.name() == "FORMULA":
                helps[algorithm.name()] = parameter.help()
            elif parameter.name() in ("FAMILY", "NUGGET", "NUGGET_VALUE", "SINGLE_SITE"):
                registry = gui.QgsGui.processingGuiRegistry()
                wrapper = registry.createParameterWidgetWrapper(parameter, gui.QgsProcessingGui.WidgetType.Standard)
                _widget = wrapper.createWrappedWidget(context)  # the wrapper reads it, but does not keep it alive
                held.setdefault(algorithm.name(), {})[parameter.name()] = wrapper.parameterValue()
    return first.data(), held, helps


def commands(survey, out, cases):
    """Run each [algorithm, parameters] with an engine that fails, and return its words and the log."""
    found = []
    for algorithm, parameters in json.loads(cases):
        feedback = core.QgsProcessingFeedback()
        given = {"INPUT": survey, "RESPONSE": "high zinc", "BINOMIAL": ["high zinc"], "OUTPUT": out, **parameters}
        found.append((outcome(algorithm, given, feedback).splitlines(), feedback.textLog()))
    return found


def saved_model(survey, out):
    """Save, reopen and run a model whose step omits NUGGET, with an engine that fails. Return the log."""
    model, step = core.QgsProcessingModelAlgorithm("old"), core.QgsProcessingModelChildAlgorithm("geobayes:prevalence")
    for key, value in {"INPUT": survey, "RESPONSE": "high zinc"}.items():
        step.addParameterSources(key, [core.QgsProcessingModelChildParameterSource.fromStaticValue(value)])
    model.addChildAlgorithm(step)
    model.toFile(out)
    reopened, feedback = core.QgsProcessingModelAlgorithm(), core.QgsProcessingFeedback()
    reopened.fromFile(out)
    reopened.run({}, core.QgsProcessingContext(), feedback)
    return feedback.textLog()


def styles(survey, out, *responses):
    """Map each response, and say how the layers that open are drawn."""
    found = []
    for response in responses:
        given = {"INPUT": survey, "RESPONSE": response, "RESOLUTION": 500, "NO_REPORT": True, **QUICK}
        processing.runAndLoadResults("geobayes:map", {**given, "OUTPUT": f"{out}/{response}"})
        (sites,) = project.mapLayersByName("Sites")
        renderers = {layer.name(): layer.renderer().type() for layer in project.mapLayers().values()}
        found.append((renderers, sites.renderer().classAttribute().strip('"')))
        project.removeAllMapLayers()
    return found


def band_of(layer):
    return layer.renderer().band() if isinstance(layer, core.QgsRasterLayer) else None


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines = {"info": [], "warning": []}

    def pushInfo(self, info):  # noqa: N802
        self.lines["info"].append(info)

    def pushWarning(self, warning):  # noqa: N802
        self.lines["warning"].append(warning)


def loading(runs):
    """Run each [algorithm, parameters] in one project. Return its results, its log, and the layers from the top."""

    def described(node):
        layer, parent = node.layer(), node.parent().name()
        rows = None if band_of(layer) else len(list(layer.getFeatures()))
        drawn = layer.renderer() and layer.renderer().type()
        place = {"name": layer.name(), "group": parent, "on": node.isVisible()}
        return {**place, "drawn": drawn, "band": band_of(layer), "rows": rows}

    found = []
    for algorithm, parameters in json.loads(runs):
        log = Log()
        results = processing.runAndLoadResults(f"geobayes:{algorithm}", parameters, feedback=log)
        layers = [described(node) for node in project.layerTreeRoot().findLayers()]
        found.append({"results": results, "log": log.lines, "layers": layers})
    return found


def shown_parameters():
    """The parameters that each dialog shows."""
    return {
        algorithm.name(): [own.name() for own in algorithm.parameterDefinitions() if not own.flags() & own.FlagHidden]
        for algorithm in plugin.provider.algorithms()
    }


def over_time(survey, areas, out):
    """Map every time and aggregate. Return the layer tree, the layers that are on in 2011, and the sites' fields."""
    given = {"INPUT": survey, "FORMULA": "cases ~ 1", "TRIALS": "tested", "TIME": "year", "AT_TIME": "all", **QUICK}
    given |= {"RESOLUTION": 4000, "MASK": areas, "EXCEEDANCE": "30%", "NO_REPORT": True, "OUTPUT": f"{out}/fit"}
    logged = []
    application.messageLog().messageReceived.connect(lambda message, *_: logged.append(message))
    processing.runAndLoadResults("geobayes:map", given)
    given = {"FIT": f"{out}/fit/fit.nc", "AREAS": areas, "GROUP_BY": ["side"], "CHANGE": "2010 2011", "NO_REPORT": True}
    processing.runAndLoadResults("geobayes:aggregate", {**given, "OUTPUT": f"{out}/areas"})
    tree = [
        {node.name(): [(own.name(), band_of(own.layer())) for own in node.children()]}
        if node.children()
        else node.name()
        for node in project.layerTreeRoot().children()
    ]
    day = QDateTime.fromString("2011-06-01T00:00:00Z", Qt.DateFormat.ISODate)
    span, context, shown = core.QgsDateTimeRange(day, day.addDays(1)), core.QgsVectorLayerTemporalContext(), {}
    for name in ("prevalence_2010", "prevalence_2011"):
        shown[name] = project.mapLayersByName(name)[0].temporalProperties().isVisibleInTemporalRange(span)
    for name in ("Sites", "Areas"):
        context.setLayer(layer := project.mapLayersByName(name)[0])
        found = layer.getFeatures(layer.temporalProperties().createFilterString(context, span))
        shown[name] = sorted({feature["time"] for feature in found})
    return tree, shown, project.mapLayersByName("Sites")[0].fields().names(), logged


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


def rerun(survey, out, failing):
    """Fit, run a failing engine that lists the files that QGIS holds, and fit again, all into one folder."""
    given = {"INPUT": survey, "RESPONSE": "high zinc", "RESOLUTION": 500, "NO_REPORT": True, "OUTPUT": out, **QUICK}
    processing.runAndLoadResults("geobayes:prevalence", dict(given))

    def colouring(layer):
        return layer.renderer().classAttribute() if layer is sites else layer.opacity()

    def state():
        return {
            layer.name(): [layer.id(), layer.isValid(), layer.renderer().type(), colouring(layer)]
            for layer in project.mapLayers().values()
        }

    (sites,), (estimate,) = project.mapLayersByName("Sites"), project.mapLayersByName("prevalence")
    sites.renderer().setClassAttribute("zinc")
    estimate.setOpacity(0.5)
    list(sites.getFeatures())
    before, real = state(), os.environ["GEOBAYES_ENGINE"]
    os.environ["GEOBAYES_ENGINE"] = failing
    held = [outcome("prevalence", given), in_background("prevalence", {**given, "OVERWRITE": True})]
    failed = state()
    os.environ["GEOBAYES_ENGINE"] = real
    processing.runAndLoadResults("geobayes:prevalence", {**given, "INPUT": sites, "OVERWRITE": True, "SEED": 1})
    means = [feature["prevalence_mean"] for feature in sites.getFeatures()]
    return held, before, failed, state(), len(project.mapLayers()), means


def in_background(algorithm, parameters):
    """Run in another thread, as a dialog does, and return the log."""
    context, feedback, loop = core.QgsProcessingContext(), core.QgsProcessingFeedback(), QEventLoop()
    context.setProject(project)
    task = core.QgsProcessingAlgRunnerTask(plugin.provider.algorithm(algorithm), parameters, context, feedback)
    task.executed.connect(loop.quit)
    application.taskManager().addTask(task)
    loop.exec()
    return feedback.textLog()


def properties(fit, raster, points, out):
    """Run the engine on layers whose no-data values and encoding are set in QGIS."""
    layers = {name: core.QgsRasterLayer(raster, name) for name in ("added", "off", "people", "grid")}
    spans = [core.QgsRasterRange(1, 1), core.QgsRasterRange(3, 5, core.QgsRasterRange.BoundsType.IncludeMax)]
    for name in ("added", "people", "grid"):
        layers[name].dataProvider().setUserNoDataValue(1, spans)
    layers["off"].dataProvider().setUseSourceNoDataValue(1, False)
    areas = core.QgsVectorLayer(points)
    areas.setProviderEncoding("windows-1251")
    project.addMapLayers([*layers.values(), areas])
    given = {"RASTERS": [layers["added"], layers["off"]], "WEIGHTS": layers["people"], "LIKE": layers["grid"]}
    missing = '-9999 "river dist=999"'
    return outcome("aggregate", {"FIT": fit, "AREAS": areas, "MISSING": missing, "OUTPUT": out, **given})


def installing(*pythons):
    """Install with each Python in turn. The last is found only in a simulated Windows registry."""
    said = [outcome("install", {"PYTHON": python}) for python in pythons[:-1]]
    tag = "Software\\Python\\PythonCore\\3.14"
    keys = {"Software\\Python": ["PyLauncher", "PythonCore"], "Software\\Python\\PythonCore": ["3.14"]}
    keys[f"{tag}\\InstallPath"] = {"ExecutablePath": pythons[-1]}

    def look_up(table, name):
        if name not in table:
            raise FileNotFoundError(name)
        return table[name]

    sys.modules["winreg"] = SimpleNamespace(
        HKEY_CURRENT_USER=keys,
        HKEY_LOCAL_MACHINE={},
        OpenKey=lambda hive, path: nullcontext(look_up(hive, path)),
        QueryInfoKey=lambda key: (len(key), 0, 0),
        EnumKey=lambda key, index: key[index],
        QueryValueEx=lambda key, name: (look_up(key, name), 1),
    )
    return [*said, outcome("install", {})]


print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])), flush=True)
os._exit(0)  # PyQGIS can crash while Python takes its objects apart

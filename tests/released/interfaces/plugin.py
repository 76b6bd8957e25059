"""The QGIS algorithms, with their parameters and outputs. `describe` runs this file in QGIS's own Python."""

import json
import os
import sys

DETAILS = {
    "data_type": "data type",
    "allow_multiple": "multiple",
    "options": "choices",
    "uses_static_strings": "given by word",
}


def describe(qgis):
    # With -I this folder stays off the path, where its modules could hide others of the same name.
    done = qgis.start(["/usr/bin/python3", "-I", __file__, qgis.plugin.parent], None)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def _parameter(definition):
    """A parameter is required if a script must give it: one with a default is not, even if QGIS says not optional."""
    default = definition.defaultValue()
    optional = bool(
        definition.flags() & definition.FlagOptional or (default is None and definition.checkValueIsAcceptable(None))
    )
    traits = {"type": definition.type(), "optional": optional, "required": not optional and default is None}
    if not traits["required"]:
        traits["default"] = default
    details = definition.toVariantMap()
    if definition.type() == "matrix":  # scripts give a table as one flat list
        traits["columns"] = len(definition.headers())
    return traits | {trait: details[key] for key, trait in DETAILS.items() if key in details}


def _main(plugins):
    from qgis.core import QgsApplication

    sys.path[:0] = [plugins, "/usr/share/qgis/python/plugins"]
    application = QgsApplication([], False)
    application.initQgis()

    import geobayes_qgis
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.initialize()
    plugin = geobayes_qgis.classFactory(None)
    plugin.initProcessing()
    found = {}
    for algorithm in application.processingRegistry().providerById("geobayes").algorithms():
        name = algorithm.id()
        found[f"{name} parameters"] = {item.name(): _parameter(item) for item in algorithm.parameterDefinitions()}
        found[f"{name} outputs"] = {item.name(): {"type": item.type()} for item in algorithm.outputDefinitions()}
    print(json.dumps(found), flush=True)
    os._exit(0)  # PyQGIS can crash while Python takes its objects apart


if __name__ == "__main__":
    _main(sys.argv[1])

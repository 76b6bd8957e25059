"""geobayes in the QGIS Processing toolbox. Imports only QGIS and the standard library, and runs on Python 3.7."""

from .provider import Plugin


def classFactory(iface: object) -> Plugin:
    """Give QGIS the plugin."""
    return Plugin()

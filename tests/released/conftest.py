from tests.plugins.conftest import plugin_zip, qgis

__all__ = ["plugin_zip", "qgis"]

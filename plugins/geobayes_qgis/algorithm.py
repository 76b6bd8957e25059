"""What every algorithm tells the toolbox about itself."""

from __future__ import annotations

import inspect

from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtGui import QIcon

_GROUPS = {"fit": "Fit a model", "use": "Use a fit", "roads": "Roads", "setup": "Set-up"}


class Algorithm(QgsProcessingAlgorithm):
    """A subclass's name, in lower case, is its id, and its docstring is its help."""

    title: str
    section: str

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return self.section

    def group(self) -> str:
        return _GROUPS[self.section]

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def shortHelpString(self) -> str:
        return "\n".join(" ".join(part.split()) for part in inspect.cleandoc(self.__doc__ or "").split("\n\n"))

"""Kinds of parameter. Each declares itself to Processing and turns its value into the engine's arguments."""

from __future__ import annotations

import copy
import shlex
from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .job import Job

POSITIONAL = "--"
"""In place of a flag: the value is one of the verb's arguments."""
UNSENT = ""
"""In place of a flag: another option, or the plugin, reads the value."""


class Option:
    """A parameter. Its flag is its name in the command line's spelling, unless `flag` gives another.

    `details` go to the Processing parameter. A parameter that is left empty is left to the engine.
    """

    parameter: Any
    reader: str
    hidden = False

    def __init__(
        self,
        name: str,
        label: str,
        *,
        flag: str | None = None,
        required: bool = False,
        advanced: bool = False,
        tip: str = "",
        **details: Any,
    ) -> None:
        self.name, self.label, self.advanced, self.tip = name, label, advanced, tip
        self.flag = "--" + name.lower().replace("_", "-") if flag is None else flag
        self.details: dict[str, Any] = {"optional": not required, **details}

    def as_advanced(self) -> Option:
        """Return the same parameter, folded away under Advanced."""
        folded = copy.copy(self)
        folded.advanced = True
        return folded

    def alias(self, name: str) -> Option:
        """Return the same parameter under another name, which scripts may use and no dialog shows."""
        other = copy.copy(self)
        other.name, other.label, other.hidden = name, name, True
        return other

    def settings(self) -> dict[str, Any]:
        """Return the keyword arguments of the Processing parameter."""
        return self.details

    def define(self) -> QgsProcessingParameterDefinition:
        """Make the Processing parameter."""
        definition = self.parameter(self.name, self.label, **self.settings())
        definition.setHelp(self.tip)
        if self.advanced:
            definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        if self.hidden:
            definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagHidden)
        return definition

    def values(self, job: Job) -> Sequence[object]:
        """Return a value for each use of the flag."""
        value = job.get(self.reader, self.name)
        return [value] if value else []

    def arguments(self, job: Job) -> list[str]:
        """Return the engine's arguments. As --flag=value, a value may begin with a dash."""
        if self.flag == UNSENT:
            return []
        return [str(value) if self.flag == POSITIONAL else f"{self.flag}={value}" for value in self.values(job)]


class Text(Option):
    """Free text."""

    parameter = QgsProcessingParameterString
    reader = "String"


class Words(Text):
    """Several values, separated by spaces or semicolons."""

    def values(self, job: Job) -> Sequence[object]:
        return job.get(self.reader, self.name).replace(";", " ").split()


class Labels(Text):
    """Several phrases, separated by semicolons. A script may give a list."""

    def values(self, job: Job) -> Sequence[object]:
        given = job.parameters.get(self.name)
        phrases = given if isinstance(given, list) else job.get(self.reader, self.name).split(";")
        return list(filter(None, (str(phrase).strip() for phrase in phrases)))


class Pair(Words):
    """Two values that follow one flag."""

    def arguments(self, job: Job) -> list[str]:
        words = [str(word) for word in self.values(job)]
        if len(words) not in (0, 2):
            raise QgsProcessingException(f"'{self.label}' takes two values. {self.tip}")
        return [self.flag, *words] if words else []


class Extra(Text):
    """Options as they would be typed in a terminal. Quotes group words; no shell sees them."""

    def arguments(self, job: Job) -> list[str]:
        try:
            return shlex.split(job.get(self.reader, self.name).replace("\\", "\\\\"))
        except ValueError as error:
            raise QgsProcessingException(f"Cannot read '{self.label}': {error}.") from None


class Codes(Extra):
    """Several values, separated by spaces. Quotes keep a name or a value with spaces in it whole."""

    def arguments(self, job: Job) -> list[str]:
        return [f"{self.flag}={word}" for word in super().arguments(job)]


class Number(Option):
    """A real number."""

    parameter = QgsProcessingParameterNumber
    reader = "Double"

    def settings(self) -> dict[str, Any]:
        kinds = QgsProcessingParameterNumber.Type
        return {"type": kinds.Double if self.reader == "Double" else kinds.Integer, "minValue": 0, **self.details}

    def values(self, job: Job) -> Sequence[object]:
        return [job.get(self.reader, self.name)] if job.get("String", self.name) else []


class Count(Number):
    """A whole number."""

    reader = "Int"


class Switch(Option):
    """A tick box, off unless it has a `defaultValue`."""

    parameter = QgsProcessingParameterBoolean

    def settings(self) -> dict[str, Any]:
        return {"defaultValue": False, **self.details, "optional": False}

    def arguments(self, job: Job) -> list[str]:
        return [self.flag] if self.flag and job.get("Boolean", self.name) else []


class Choice(Option):
    """One of the engine's words in `options`. The first is the default, and is sent only if `required`.

    None may hold a comma, at which QGIS splits a choice and then refuses it.
    """

    parameter = QgsProcessingParameterEnum

    def settings(self) -> dict[str, Any]:
        first = self.details["options"][0]
        return {**self.details, "optional": False, "usesStaticStrings": True, "defaultValue": first}

    def values(self, job: Job) -> Sequence[object]:
        word = job.get("EnumString", self.name)
        return [] if self.details["optional"] and word == self.details["options"][0] else [word]


class Field(Option):
    """A field of the layer `parent` (default: INPUT). With `numeric`, only numbers are offered."""

    parameter = QgsProcessingParameterField

    def settings(self) -> dict[str, Any]:
        details, kinds = dict(self.details), QgsProcessingParameterField.DataType
        kind = kinds.Numeric if details.pop("numeric", False) else kinds.Any
        return {"parentLayerParameterName": details.pop("parent", "INPUT"), "type": kind, **details}

    def values(self, job: Job) -> Sequence[object]:
        if self.details.get("allowMultiple"):
            return job.fields(self.name)
        name = job.get("String", self.name)
        return [name] if name else []


class _WantedField(QgsProcessingParameterField):
    """A dialog shows it as required, but a script that gives a whole formula may leave it out."""

    def checkValueIsAcceptable(self, value: object, context: Any = None) -> bool:
        return not value or bool(super().checkValueIsAcceptable(value, context))

    def clone(self) -> _WantedField:
        copy = _WantedField(self.name())
        copy.fromVariantMap(self.toVariantMap())
        return copy


class Response(Field):
    """The field to map. A formula with a left side takes its place."""

    parameter = _WantedField

    def __init__(self, label: str, **details: Any) -> None:
        tip = "A formula with a left side, under Advanced, takes its place."
        super().__init__("RESPONSE", label, flag=UNSENT, required=True, tip=tip, **details)


class Features(Option):
    """A vector layer, or its selected features."""

    parameter = QgsProcessingParameterFeatureSource
    geometry = QgsProcessing.SourceType.TypeVectorAnyGeometry

    def settings(self) -> dict[str, Any]:
        return {"types": [self.geometry], **self.details}

    def values(self, job: Job) -> Sequence[object]:
        path = job.vector_file(self.name)
        return [path] if path else []


class Lines(Features):
    """A layer of lines."""

    geometry = QgsProcessing.SourceType.TypeVectorLine


class Polygons(Features):
    """A layer of polygons."""

    geometry = QgsProcessing.SourceType.TypeVectorPolygon


class Raster(Option):
    """A raster layer."""

    parameter = QgsProcessingParameterRasterLayer
    reader = "RasterLayer"

    def values(self, job: Job) -> Sequence[object]:
        layers = super().values(job)
        if not layers and job.parameters.get(self.name):
            raise QgsProcessingException(job.algorithm.invalidRasterError(job.parameters, self.name))
        return [job.raster_file(layer) for layer in layers]


class Crs(Option):
    """A coordinate system."""

    parameter = QgsProcessingParameterCrs

    def values(self, job: Job) -> Sequence[object]:
        crs = job.get("Crs", self.name)
        if not crs.isValid():
            return []
        return [crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()]


class File(Option):
    """A file that the engine reads by itself."""

    parameter = QgsProcessingParameterFile
    reader = "File"

    def values(self, job: Job) -> Sequence[Path]:
        path = job.get(self.reader, self.name)
        return [Path(path).absolute()] if path else []


class Files(Option):
    """Several such files."""

    parameter = QgsProcessingParameterMultipleLayers

    def settings(self) -> dict[str, Any]:
        return {"layerType": QgsProcessing.SourceType.TypeFile, **self.details}

    def values(self, job: Job) -> Sequence[Path]:
        return [Path(path).absolute() for path in job.get("FileList", self.name) if path]


class OutputFolder(File):
    """The folder for the results."""

    parameter = QgsProcessingParameterFolderDestination
    reader = "FileOutput"


class OutputFile(OutputFolder):
    """The one file that a verb writes."""

    parameter = QgsProcessingParameterFileDestination

"""Options that state the model: a formula from chosen fields, its covariates' rasters, and joint responses."""

from __future__ import annotations

from typing import Any, Sequence

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterMultipleLayers,
    QgsRasterLayer,
)

from .job import Job
from .options import UNSENT, Field, Option, Text


def _quoted(name: str) -> str:
    """Write a field's name as a formula needs it."""
    if "`" in name:
        raise QgsProcessingException(f"A formula cannot hold the name '{name}'. Rename it without the backtick.")
    return name if name.isidentifier() and name.lower() not in ("true", "false", "none") else f"`{name}`"


def _text(cell: object) -> str:
    """Return a table's cell as typed. QGIS may have made a float of a band's number, and NULL of an empty cell."""
    if isinstance(cell, (int, float)):
        return f"{cell:.15g}"
    return cell.strip() if isinstance(cell, str) else ""


def _table(job: Job) -> list[list[str]]:
    """Return the filled rows of COVARIATE_TABLE: variable, raster or value, band."""
    cells = [_text(cell) for cell in job.get("Matrix", "COVARIATE_TABLE")]
    cells += [""] * (-len(cells) % 3)
    rows = [cells[start : start + 3] for start in range(0, len(cells), 3) if any(cells[start : start + 3])]
    for row in rows:
        if not (row[0] and row[1]):
            raise QgsProcessingException(f"The covariate table's row {row} needs a variable, and a raster or a value.")
    return rows


def _covariates(job: Job) -> list[tuple[str, QgsRasterLayer | str, str]]:
    """Return each covariate's variable, source and band. A raster that the table does not name keeps its own name."""
    ticked = job.get("LayerList", "RASTERS")
    asked = job.parameters.get("RASTERS")
    if asked and len(ticked) < (len(asked) if isinstance(asked, list) else 1):
        raise QgsProcessingException(f"Cannot open every covariate raster in {asked}. Check their paths.")
    project = job.context.project()
    layers = [*(project.mapLayers().values() if project else ()), *ticked]
    known = {layer.name(): layer for layer in layers if isinstance(layer, QgsRasterLayer)}
    rows = _table(job)
    own = [(layer.name(), layer, "") for layer in ticked if all(layer.name() != row[1] for row in rows)]
    return own + [(variable, known.get(source, source), band) for variable, source, band in rows]


class Rasters(Option):
    """Raster layers, which `CovariateTable` sends."""

    parameter = QgsProcessingParameterMultipleLayers

    def settings(self) -> dict[str, Any]:
        return {"layerType": QgsProcessing.SourceType.TypeRaster, **self.details}


class CovariateTable(Option):
    """Variables with their rasters and bands, or their constant values."""

    parameter = QgsProcessingParameterMatrix

    def settings(self) -> dict[str, Any]:
        return {"numberRows": 1, "headers": ["Variable", "Raster layer, file or value", "Band"], **self.details}

    def values(self, job: Job) -> Sequence[object]:
        return [
            f"{variable}={source if isinstance(source, str) else job.raster_file(source)}{':' if band else ''}{band}"
            for variable, source, band in _covariates(job)
        ]


class Formula(Text):
    """The typed formula. A side that it lacks comes from the chosen response, covariates and fields to average over."""

    def values(self, job: Job) -> Sequence[object]:
        left, _, right = (side.strip() for side in self._typed(job).partition("~"))
        if not right:
            averaged = job.fields("AVERAGE_OVER") if job.algorithm.parameterDefinition("AVERAGE_OVER") else []
            names = [*job.fields("COVARIATES"), *averaged, *(covariate[0] for covariate in _covariates(job))]
            right = " + ".join({name.lower(): _quoted(name) for name in names}.values()) or "1"
        if job.algorithm.parameterDefinition("SLOPES"):
            right += "".join(f" + field({_quoted(name)})" for name in job.fields("SLOPES"))
        if not left and job.algorithm.parameterDefinition("RESPONSE"):
            if not job.get("String", "RESPONSE"):
                raise QgsProcessingException("Choose the response's field, or write a formula under Advanced.")
            left = _quoted(job.get("String", "RESPONSE"))
        if not left and job.algorithm.parameterDefinition("COUNT") and job.get("String", "COUNT"):
            left = _quoted(job.get("String", "COUNT"))
        return [f"{left} ~ {right}".strip()]

    def _typed(self, job: Job) -> str:
        text = job.get(self.reader, self.name)
        return text if "~" in text else f"~{text}"


class Responses(Field):
    """The joint responses of the family that the option is named after. `size` names their trials or exposure."""

    def __init__(self, name: str, label: str, size: str = "", **details: Any) -> None:
        super().__init__(name, label, flag=UNSENT, allowMultiple=True, **details)
        self.size = size

    def arguments(self, job: Job) -> list[str]:
        fields, size = job.fields(self.name), self.size and job.get("String", self.size)
        family = self.name.lower().replace("_", "-")
        sizes = [f"--{self.size.lower()}={field}={size}" for field in fields if size]
        return [*(f"--response={field}:{family}" for field in fields), *sizes]

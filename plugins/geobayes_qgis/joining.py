"""Rows that have their own places, or a table with a layer of places to join it to.

A dialog offers the fields of one layer alone, so the rows are always `INPUT`.
"""

from __future__ import annotations

from typing import Sequence

from qgis.core import QgsProcessing, QgsProcessingException

from .job import Job
from .options import POSITIONAL, UNSENT, Features, Field, Option


class _Rows(Features):
    geometry = QgsProcessing.SourceType.TypeVector

    def values(self, job: Job) -> Sequence[object]:
        return [job.vector_file("PLACES") or job.vector_file(self.name)]


class _Places(Features):
    def values(self, job: Job) -> Sequence[object]:
        return [job.vector_file("INPUT")] if job.get("Source", self.name) is not None else []


class _Key(Field):
    def values(self, job: Job) -> Sequence[object]:
        own, others = job.fields(self.name), job.fields("PLACES_KEY")
        if others and len(others) != len(own):
            raise QgsProcessingException("Choose as many joining fields for the rows as for their places.")
        return [f"{a}={b}" for a, b in zip(own, others)] or own


def joined(rows: str, places: str) -> tuple[Option, ...]:
    """Return the parameters, with these labels for the two layers."""
    return (
        _Rows("INPUT", rows, flag=POSITIONAL, required=True),
        _Places("PLACES", places, flag="--table"),
        _Key("KEY", "Field that joins them", allowMultiple=True, tip="Leading zeros, case and accents do not matter."),
        Field("PLACES_KEY", "Its name there, if that differs", flag=UNSENT, parent="PLACES", allowMultiple=True),
    )

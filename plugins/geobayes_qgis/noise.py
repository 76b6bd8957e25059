"""The parameters for noise from site to site."""

from __future__ import annotations

from typing import Sequence

from qgis.core import QgsProcessingParameterDefinition

from .groups import EXTRA
from .job import Job
from .options import Choice, Number, Switch


class NoiseChoice(Choice):
    """The engine's words for site noise, and "none", which it calls 0."""

    def values(self, job: Job) -> Sequence[object]:
        return [0 if word == "none" else word for word in super().values(job)]


class NoiseSwitch(Switch):
    """Ticked in the dialog, but off for scripts and saved models that leave it out.

    As the user may not have ticked it, it gives way to settings that they did type.
    """

    def define(self) -> QgsProcessingParameterDefinition:
        definition = super().define()
        definition.setGuiDefaultValueOverride(True)
        return definition

    def arguments(self, job: Job) -> list[str]:
        if not super().arguments(job):
            return []
        typed = {"--approximation": job.get("String", "APPROXIMATION"), **_settings(EXTRA.arguments(job))}
        if "--nugget" in typed:
            return []
        for flag, word in (("--approximation", "knots"), ("--sampler", "published")):
            if typed.get(flag, "").partition(":")[0].strip().lower() == word:
                job.feedback.pushWarning(
                    f"Site noise is left out, because the {flag[2:]} '{word}' cannot have it. "
                    f"Use another {flag[2:]}, or untick '{self.label}'."
                )
                return []
        return [self.flag]


def _settings(words: list[str]) -> dict[str, str]:
    """Return what follows each flag, as --flag=value or as --flag value. The last one counts, as in the engine."""
    parts = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return {flag: value for flag, value in zip(parts, [*parts[1:], ""]) if flag.startswith("--")}


NOISE_SWITCH = NoiseSwitch(
    "NUGGET",
    "Allow for site noise",
    flag="--nugget=auto",
    tip="Nearby sites differ for reasons that no map can follow. This estimates that noise wherever the data can show "
    "it. Untick it for the model as published.",
)
NOISE_CHOICES = (
    NoiseChoice(
        "NUGGET",
        "Site noise",
        options=["auto", "estimate", "none"],
        tip="Nearby sites differ for reasons that no map can follow. auto estimates that noise wherever the data can "
        "show it. To fix its value, see Advanced.",
    ),
    Number(
        "NUGGET_VALUE",
        "Fixed site noise, relative to the field's variance",
        flag="--nugget",
        advanced=True,
        tip="Leave 'Site noise' at auto to use this.",
    ),
)

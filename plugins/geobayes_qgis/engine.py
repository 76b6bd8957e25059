"""Finding the geobayes program, checking its version, and relaying what it says."""

from __future__ import annotations

import configparser
import json
import os
import shutil
from collections import deque
from pathlib import Path
from typing import Sequence

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback

from . import child

SETTING = "GEOBAYES_ENGINE"
READY = "ready"
"""The file that marks an installed environment as complete."""

_QUESTION = "The figures are of this:"
_INSTALL = "run geobayes > Set-up > Install the engine, in the Processing toolbox"
_OPTIONS = "Settings > Options > Processing > Providers > geobayes"


def home() -> Path:
    """Return the folder of installed environments. It is outside the plugin's, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath(), "geobayes")


def program(environment: Path, name: str) -> Path:
    """Return the path of a program in a Python environment."""
    return environment / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}")


def chosen() -> tuple[str, str] | None:
    """Return the location that the user has named, if any, and where they named it."""
    places = (
        (ProcessingConfig.getSetting(SETTING), f"the engine setting under {_OPTIONS}"),
        (os.environ.get(SETTING), f"the environment variable {SETTING}"),
    )
    return next(((str(location), origin) for location, origin in places if location), None)


def find(feedback: QgsProcessingFeedback) -> Path:
    """Return an engine that suits this plugin, or say how to get one."""
    named = chosen()
    if named:
        path = Path(named[0]).expanduser()
        path = program(path, "geobayes") if path.is_dir() else path
        return check(path, f"Correct {named[1]}, or clear it and {_INSTALL}.", feedback)
    installed = [program(mark.parent, "geobayes") for mark in sorted(home().glob(f"engine-*/{READY}"))]
    found = installed[-1] if installed else shutil.which("geobayes")
    if not found:
        raise QgsProcessingException(
            f"The geobayes engine is not installed. To get it, {_INSTALL}. If you have it, name it under {_OPTIONS}."
        )
    return check(Path(found), f"To mend this, {_INSTALL}.", feedback)


def check(path: Path, mend: str, feedback: QgsProcessingFeedback) -> Path:
    """Return the path if it is an engine with the plugin's major and minor version."""
    metadata = configparser.ConfigParser()
    metadata.read(Path(__file__).with_name("metadata.txt"), encoding="utf-8")
    wanted = metadata["general"]["version"].split(".")[:2]
    lines = child.ask([path, "--version"], feedback)
    version = next((line.split()[1] for line in lines if line.startswith("geobayes ")), None)
    if version is None:
        raise QgsProcessingException(f"'{path}' is not a working geobayes engine ({' '.join(lines[-1:])}). {mend}")
    if version.split(".")[:2] != wanted:
        raise QgsProcessingException(
            f"The engine '{path}' is geobayes {version}, but this plugin needs {'.'.join(wanted)}.x. {mend}"
        )
    return path


class RefusalError(QgsProcessingException):
    """The engine ended of its own accord, and said why."""


class _Listener:
    """Shows the events of --progress json, and keeps the run's outcome."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self.feedback = feedback
        self.stage = self.error = ""
        self.files: list[Path] = []
        self.other: deque[str] = deque(maxlen=30)

    def __call__(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, KeyError, TypeError):
            self.other.append(line)
            return
        if kind == "progress" and event["stage"].startswith("Time left:"):
            self.feedback.pushInfo(event["stage"].replace("--sampler laplace", "the tick 'Quick preview'") + ".")
        elif kind == "progress":
            if event["stage"] != self.stage:
                self.stage = event["stage"]
                self.feedback.setProgressText(self.stage)
            self.feedback.setProgress(100 * event["done"] / max(event["total"], 1))
        elif kind == "warning" and event.get("note"):
            self.feedback.pushInfo(f"Note: {event['message']}")
        elif kind == "warning":
            self.feedback.pushWarning(event["message"])
        elif kind == "text":
            self._print(event["text"])
        elif kind == "error":
            self.error = event["message"]
        elif kind == "done":
            self.files = [Path(file) for file in event["files"]]

    def _print(self, text: str) -> None:
        """Show results in the log's small grey type, but for the sentence that says what they are of."""
        details, heading, sentence = text.partition(_QUESTION)
        self.feedback.pushConsoleInfo(details.replace("  ", "\xa0\xa0"))  # or the log collapses tables
        if heading:
            self.feedback.pushInfo(heading + sentence)


def run(path: Path, verb: str, arguments: Sequence[str], feedback: QgsProcessingFeedback, scratch: str) -> list[Path]:
    """Run a verb and return the files that it wrote. The engine's error is raised word for word."""
    command = [str(path), verb, "--progress=json", *arguments]
    feedback.pushCommandInfo(" ".join(command))
    listener = _Listener(feedback)
    code = child.run(command, feedback, listener, scratch)
    if code != 0 and listener.error:
        raise RefusalError(listener.error)
    if code != 0:
        cause = " It may have run out of memory: try fewer processes or larger cells." if code == -9 else ""
        raise QgsProcessingException("\n".join([f"The engine stopped with code {code}.{cause}", *listener.other]))
    return listener.files

"""Installing the engine without a terminal."""

from __future__ import annotations

import re
import secrets
import shutil
import tempfile
from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
)

from . import child, engine
from .algorithm import Algorithm
from .pythons import GET_PYTHON, find_python

_NETWORK = "Check the network connection. Behind a proxy, set HTTPS_PROXY."
# The first that matches is the cause: pip also says that it found no version when it could not reach the index.
_CAUSES = (
    (r"No space left|not enough space|Disk quota", "The disk is full. The engine needs about 1.2 GB."),
    (r"Long Path|WinError 206|File name too long", "A path is too long. On Windows, enable long paths."),
    (r"Permission denied|Access is denied|WinError 32", "A file is closed to you, or held by a virus scanner."),
    (r"CERTIFICATE_VERIFY_FAILED", "The index's certificate is not trusted. Set PIP_CERT to your network's own."),
    (r"ProxyError|NewConnectionError|Connection(Reset)?Error|Connection broken|timed out", _NETWORK),
    (
        r"No matching distribution|ResolutionImpossible|requires a different Python",
        "A library has no build for this Python on this system. Choose another under 'Python to use', such as 3.12.",
    ),
    (r"ensurepip", GET_PYTHON),
)


def _diagnosis(lines: Sequence[str]) -> str:
    """Quote the line that says why a step failed, and say what to do about it."""
    for pattern, mend in _CAUSES:
        for line in reversed(lines):
            if re.search(pattern, line):
                return f"{line.strip()}\n{mend}"
    errors = [line for line in lines if line.lower().startswith("error")] or [line for line in lines if line.strip()]
    return f"{errors[-1] if errors else 'it gave no reason.'}\nThe log above has the rest."


def _step(doing: str, command: Sequence[object], feedback: QgsProcessingFeedback) -> None:
    lines: list[str] = []

    def hear(line: str) -> None:
        if line.lstrip().startswith(("Downloading", "Using cached")):
            lines.clear()  # a connection that failed before this has recovered
        lines.append(line)
        feedback.pushConsoleInfo(line)

    feedback.setProgressText(doing)
    try:
        with tempfile.TemporaryDirectory(prefix="geobayes-") as scratch:
            if child.run(command, feedback, hear, scratch) == 0:
                return
    except OSError as error:
        lines.append(str(error))
    raise QgsProcessingException(f"{doing} failed: {_diagnosis(lines)}")


def _fill(environment: Path, python: list[str], feedback: QgsProcessingFeedback) -> Path:
    """Install the plugin's wheel into a new environment, and return its program."""
    wheel = next(Path(__file__).parent.glob("geobayes-*.whl"), None)
    if wheel is None:
        raise QgsProcessingException("This copy of the plugin carries no engine. Install the plugin from its zip.")
    _step("Creating the environment", [*python, "-I", "-m", "venv", environment], feedback)
    feedback.setProgress(10)
    pip = [engine.program(environment, "python"), "-I", "-m", "pip", "install", "--no-input", "--only-binary=:all:"]
    _step("Installing geobayes and its libraries", [*pip, str(wheel)], feedback)
    return engine.check(engine.program(environment, "geobayes"), "Try another Python.", feedback)


class Install(Algorithm):
    """Installs the engine, the program that does geobayes's calculations. Run this once, and after each upgrade.

    It makes a private Python environment in your QGIS profile and downloads the libraries that geobayes needs, which
    takes a few minutes and about 1.2 GB of disk. QGIS's own Python is not changed. An earlier engine is replaced only
    when the new one works.

    You need Python 3.11 to 3.14 on this computer. It is usually found by itself; if not, get it from python.org.
    """

    title = "Install the engine"
    section = "setup"

    def initAlgorithm(self, configuration: object = None) -> None:
        # The default filter, *.*, would refuse a program with no suffix.
        self.addParameter(QgsProcessingParameterFile("PYTHON", "Python to use", optional=True, fileFilter="All (*)"))
        self.addOutput(QgsProcessingOutputFile("ENGINE", "The geobayes program"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        python = find_python(self.parameterAsFile(parameters, "PYTHON", context), feedback)
        feedback.pushInfo(f"Using {' '.join(python)}")
        # An environment cannot be moved, so each is built under a name of its own.
        environment = engine.home() / f"engine-{secrets.token_hex(4)}"
        try:
            environment.mkdir(parents=True)  # tempfile would try a closed folder for hours on Windows
        except OSError as error:
            raise QgsProcessingException(f"Cannot write into '{engine.home()}': {error.strerror}.") from None
        try:
            program = _fill(environment, python, feedback)
        except BaseException:
            shutil.rmtree(environment, ignore_errors=True)
            raise
        for mark in list(engine.home().glob(f"engine-*/{engine.READY}")):
            mark.unlink()
            shutil.rmtree(mark.parent, ignore_errors=True)
        (environment / engine.READY).touch()
        named = engine.chosen()
        if named:
            feedback.pushWarning(f"To use the new engine, clear {named[1]}, which names '{named[0]}'.")
        return {"ENGINE": str(program)}

"""Installing the engine without a terminal."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any, Iterator, Sequence

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
)

from . import child, engine
from .algorithm import Algorithm

_VERSIONS = ("3.12", "3.11", "3.13")
_PROBE = "import sys, venv, ensurepip; print('Python %d.%d' % sys.version_info[:2])"
_GET_PYTHON = (
    "Install Python 3.11, 3.12 or 3.13 from python.org (on Debian or Ubuntu, the package python3-venv) and run this "
    "again. If you have one, choose its program under 'Python to use'."
)


def _candidates() -> Iterator[list[str]]:
    """Yield commands that may start Python. Never `sys.executable`: on Windows and macOS that is QGIS itself."""
    # An application started from the desktop may not have the terminal's PATH.
    folders = [*os.get_exec_path(), "/opt/homebrew/bin", "/usr/local/bin"]
    folders += [f"/Library/Frameworks/Python.framework/Versions/{version}/bin" for version in _VERSIONS]
    folders += [str(Path(sys.prefix, "bin")), sys.prefix]
    launcher = shutil.which("py") if os.name == "nt" else None
    if launcher:
        yield from ([launcher, f"-{version}"] for version in _VERSIONS)
    for name in (*(f"python{version}" for version in _VERSIONS), "python3", "python"):
        yield from ([found] for found in (shutil.which(name, path=folder) for folder in folders) if found)


def find_python(named: str, feedback: QgsProcessingFeedback) -> list[str]:
    """Return the command of a Python that can hold the engine: the one named, or else the first found."""
    for command in [[named]] if named else _candidates():
        lines = child.ask([*command, "-I", "-c", _PROBE], feedback)
        if any(f"Python {version}" in lines for version in _VERSIONS):
            return command
        if named:
            raise QgsProcessingException(f"'{named}' cannot hold the engine ({' '.join(lines[-1:])}). {_GET_PYTHON}")
    raise QgsProcessingException(f"No suitable Python was found. {_GET_PYTHON}")


def _step(doing: str, command: Sequence[object], mend: str, feedback: QgsProcessingFeedback) -> None:
    feedback.setProgressText(doing)
    with tempfile.TemporaryDirectory(prefix="geobayes-") as scratch:
        if child.run(command, feedback, feedback.pushConsoleInfo, scratch) != 0:
            raise QgsProcessingException(f"{doing} failed; the log above says why. {mend}")


def _fill(environment: Path, python: list[str], feedback: QgsProcessingFeedback) -> Path:
    """Install the plugin's wheel into a new environment, and return its program."""
    wheel = next(Path(__file__).parent.glob("geobayes-*.whl"), None)
    if wheel is None:
        raise QgsProcessingException("This copy of the plugin carries no engine. Install the plugin from its zip.")
    _step("Creating the environment", [*python, "-I", "-m", "venv", environment], _GET_PYTHON, feedback)
    feedback.setProgress(10)
    pip = [engine.program(environment, "python"), "-I", "-m", "pip", "install", "--no-input", "--prefer-binary", wheel]
    mend = "Check the network connection and the free disk space. Behind a proxy, set HTTPS_PROXY."
    _step("Installing geobayes and its libraries", pip, mend, feedback)
    return engine.check(engine.program(environment, "geobayes"), "Try another Python.", feedback)


class Install(Algorithm):
    """Installs the engine, the program that does geobayes's calculations. Run this once, and after each upgrade.

    It makes a private Python environment in your QGIS profile and downloads the libraries that geobayes needs, which
    takes a few minutes and about 1.2 GB of disk. QGIS's own Python is not changed. An earlier engine is replaced only
    when the new one works.

    You need Python 3.11, 3.12 or 3.13 on this computer. It is usually found by itself; if not, get it from python.org.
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
        try:
            engine.home().mkdir(parents=True, exist_ok=True)
            # An environment cannot be moved, so each is built under a name of its own.
            environment = Path(tempfile.mkdtemp(prefix="engine-", dir=engine.home()))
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

"""Finding a Python that can hold the engine."""

from __future__ import annotations

import importlib
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import child

GET_PYTHON = (
    "Install a 64-bit Python 3.11 to 3.14 from python.org (on Debian or Ubuntu, the package python3-venv) and run "
    "this again. If you have one, choose its program under 'Python to use'."
)

_VERSIONS = ("3.12", "3.13", "3.11", "3.14")
# Builds for which the libraries have no wheels say so after their version.
_PROBE = (
    "import sys, sysconfig, venv, ensurepip; "
    "print('Python %d.%d' % sys.version_info[:2] + ', 32-bit' * (sys.maxsize < 2**32) "
    "+ ', for ARM: use the x64 build' * (sysconfig.get_platform() == 'win-arm64') "
    "+ ', free-threaded' * bool(sysconfig.get_config_var('Py_GIL_DISABLED')))"
)


def registered() -> Iterator[str]:
    """Yield the programs that Windows' registry lists (PEP 514), the user's own first. They need not be on the PATH."""
    try:
        winreg: Any = importlib.import_module("winreg")
    except ImportError:
        return

    def children(hive: int, path: str) -> list[str]:
        with suppress(OSError), winreg.OpenKey(hive, path) as key:
            return [f"{path}\\{winreg.EnumKey(key, index)}" for index in range(winreg.QueryInfoKey(key)[0])]
        return []

    def value(hive: int, path: str, name: str) -> str:
        with suppress(OSError), winreg.OpenKey(hive, path) as key:
            return str(winreg.QueryValueEx(key, name)[0])
        return ""

    for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
        for company in children(hive, "Software\\Python"):
            for tag in children(hive, company):
                program, folder = (value(hive, f"{tag}\\InstallPath", name) for name in ("ExecutablePath", ""))
                if program or folder:
                    yield program or str(Path(folder, "python.exe"))


def _candidates() -> Iterator[list[str]]:
    """Yield commands that may start Python. Never `sys.executable`: on Windows and macOS that is QGIS itself."""
    # An application started from the desktop may not have the terminal's PATH.
    folders = [*os.get_exec_path(), "/opt/homebrew/bin", "/usr/local/bin"]
    folders += [f"/Library/Frameworks/Python.framework/Versions/{version}/bin" for version in _VERSIONS]
    folders += [str(Path(sys.prefix, "bin")), sys.prefix]
    launcher = shutil.which("py") if os.name == "nt" else None
    yield from ([program] for program in registered())
    if launcher:
        yield from ([launcher, f"-{version}"] for version in _VERSIONS)
    for name in (*(f"python{version}" for version in _VERSIONS), "python3", "python"):
        yield from ([found] for found in (shutil.which(name, path=folder) for folder in folders) if found)


def find_python(named: str, feedback: QgsProcessingFeedback) -> list[str]:
    """Return the command of a Python that can hold the engine: the one named, or else the first found."""
    refused: dict[str, None] = {}
    for command in [[named]] if named else _candidates():
        lines = child.ask([*command, "-I", "-c", _PROBE], feedback)
        if any(f"Python {version}" in lines for version in _VERSIONS):
            return command
        refused[f"'{' '.join(command)}' cannot hold the engine ({' '.join(lines[-1:])})."] = None
    raise QgsProcessingException(
        " ".join([*([] if named else ["No suitable Python was found."]), *refused, GET_PYTHON])
    )

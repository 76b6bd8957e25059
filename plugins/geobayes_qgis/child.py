"""Running a program apart from QGIS: with a clean environment and no shell, and ending it with all its workers."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Callable, Sequence

from qgis.core import QgsProcessingException, QgsProcessingFeedback

# These point at QGIS's own Python, PROJ and GDAL, which do not suit the engine's.
# conda's QGIS also sets PROJ_NETWORK, with which some datums cannot be converted offline.
_FOREIGN = (
    "PYTHONHOME PYTHONPATH PYTHONEXECUTABLE __PYVENV_LAUNCHER__ PROJ_LIB PROJ_DATA PROJ_NETWORK GDAL_DATA "
    "GDAL_DRIVER_PATH"
)
_GRACE_SECONDS = 5
_POLL_SECONDS = 0.05

if sys.platform == "win32":
    _APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NO_WINDOW}

    def _end(child: subprocess.Popen[str]) -> None:
        if child.poll() is None:
            taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
            command = [str(taskkill), "/T", "/F", "/PID", str(child.pid)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False, **_APART)
        child.wait()

else:
    _APART: dict[str, Any] = {"start_new_session": True}

    def _end(child: subprocess.Popen[str]) -> None:
        """Ask the child to stop, give its group time to tidy up, and kill whatever is left."""
        child.terminate()
        with suppress(ProcessLookupError, PermissionError):  # the group is gone, or on macOS has only zombies
            for patience, then in ((_GRACE_SECONDS, signal.SIGKILL), (1, 0)):
                deadline = time.monotonic() + patience
                while time.monotonic() < deadline:
                    child.poll()
                    os.killpg(child.pid, 0)
                    time.sleep(_POLL_SECONDS)
                os.killpg(child.pid, then)
        child.wait()


def stop_if_cancelled(feedback: QgsProcessingFeedback) -> None:
    """End the algorithm after Cancel, so that nothing downstream takes it for finished."""
    if feedback.isCanceled():
        raise QgsProcessingException("Cancelled.")


def _pump(stream: IO[str], lines: queue.Queue[str]) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())


def run(
    command: Sequence[object], feedback: QgsProcessingFeedback, hear: Callable[[str], object], scratch: str = ""
) -> int:
    """Run a command, pass each line that it prints to `hear`, and return its exit code.

    Its temporary files go in `scratch`, if given. Raises `OSError` if it cannot start.
    """
    environment = {name: value for name, value in os.environ.items() if name not in _FOREIGN.split()}
    environment.update(PYTHONIOENCODING="utf-8", PYTHONUNBUFFERED="1", NO_COLOR="1")
    if scratch:
        environment["TMPDIR"] = scratch
    child = subprocess.Popen(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
        **_APART,
    )
    lines: queue.Queue[str] = queue.Queue()
    reader = threading.Thread(target=_pump, args=(child.stdout, lines), daemon=True)
    try:
        reader.start()
        while child.poll() is None:
            stop_if_cancelled(feedback)
            with suppress(queue.Empty):
                hear(lines.get(timeout=_POLL_SECONDS))
    finally:
        _end(child)
    reader.join(_GRACE_SECONDS)
    while not lines.empty():
        hear(lines.get())
    return child.returncode


def ask(command: Sequence[object], feedback: QgsProcessingFeedback) -> list[str]:
    """Return the lines that a short command prints, or the reason why it could not start."""
    lines: list[str] = []
    try:
        run(command, feedback, lines.append)
    except OSError as error:
        lines.append(str(error))
    return lines

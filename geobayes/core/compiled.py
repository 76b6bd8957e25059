"""The one way in which hot loops are compiled."""

import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from geobayes.progress import COMPILING, report

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compiled(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk where any folder is writable."""
    # Numba tries its cache folders with tempfile, which on Windows retries a denied one two billion times.
    tries, tempfile.TMP_MAX = tempfile.TMP_MAX, 20  # type: ignore[misc]
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no place for its cache
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        tempfile.TMP_MAX = tries  # type: ignore[misc]


class _Announcer(event.Listener):
    """Explains the pause. Numba sends this event only when it finds nothing in its cache."""

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("geobayes."):
            report(COMPILING, 0, 1)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

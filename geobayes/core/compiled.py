"""The one way in which hot loops are compiled."""

import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.extending import intrinsic

from geobayes.progress import COMPILING, report

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compiled(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk where any folder is writable."""
    return _compile(function, _OPTIONS)


def compiled_in_order(function: Function) -> Function:
    """Likewise, but keep its sums in order. A loop is then not vectorised by gathers, which defeat the prefetcher."""
    return _compile(function, _OPTIONS | {"fastmath": {"contract"}})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    # Numba tries its cache folders with tempfile, which on Windows retries a denied one two billion times.
    tries, tempfile.TMP_MAX = tempfile.TMP_MAX, 20  # type: ignore[misc]
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no place for its cache
        return cast(Function, numba.njit(**options)(function))
    finally:
        tempfile.TMP_MAX = tries  # type: ignore[misc]


def _on_the_stack(context: Any, width: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, target.get_data_type(numba.float64), size=len(width) ** 2)

    return numba.types.CPointer(numba.float64)(width), generate


scratch = cast(Callable[[tuple[int, ...]], Any], intrinsic(_on_the_stack))
"""In compiled code, give unset room for a flat square matrix with the side of a tuple's length.

Unlike an array's, its numbers can stay in registers, as the compiler knows that nothing else writes to them.
"""


class _Announcer(event.Listener):
    """Explains the pause. Numba sends this event only when it finds nothing in its cache."""

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("geobayes."):
            report(COMPILING, 0, 1)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

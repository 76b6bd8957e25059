"""What a band's attributes state about its numbers, in the words of the CF conventions. Names are in lower case."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geobayes.errors import assume, notify
from geobayes.geo.rasters.decoding import UNBOUNDED, UNPACKED, Bounds, Packing
from geobayes.messages import tr

Tags = Mapping[str, Any]

_NUMBER = re.compile(r"-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_SLACK = 1e-6  # GDAL writes a single-precision bound with fewer digits than it has.


def numbers_in(tag: Any, dtype: np.dtype[Any]) -> list[float]:
    """Give the numbers in an attribute. For unsigned integers, a negative one is stored in the signed type."""
    listed = _NUMBER.findall(tag) if isinstance(tag, str) else np.ravel([] if tag is None else tag)
    turn = 256.0**dtype.itemsize if dtype.kind == "u" else 0.0
    return [number + turn if -turn / 2 <= number < 0 else number for number in map(float, listed)]


def is_unsigned(tags: Tags) -> bool:
    """Say whether signed integers stand for unsigned ones."""
    return str(tags.get("_unsigned", tags.get("_Unsigned"))).lower() == "true"


def unit_of(tags: Tags) -> str:
    """Give the stated unit, or ""."""
    return next((text.strip() for key in ("units", "unit") if isinstance(text := tags.get(key), str)), "")


def title_of(tags: Tags) -> str:
    """Give all that a band is called."""
    keys = ("netcdf_varname", "standard_name", "long_name", "description", "tifftag_imagedescription")
    return " ".join(text for key in keys if isinstance(text := tags.get(key), str))


def valid_range(
    tags: Tags, sample: NDArray[Any], packing: Packing, subject: str, *, applied: Packing = UNPACKED
) -> Bounds:
    """Give the least and greatest stored numbers that are values. `applied` is any packing that is undone already.

    The range should be in stored numbers, but some writers give it in values. It also outlives arithmetic. So it is
    taken in the first sense in which it holds most of the band's distinct numbers, or else not at all.
    """
    kind = sample.dtype if is_unsigned(tags) else np.dtype(float)
    stated = numbers_in(tags.get("valid_range"), kind)
    if len(stated) != 2:
        ends = (numbers_in(tags.get(key), kind) for key in ("valid_min", "valid_max"))
        stated = [(numbers or [end])[0] for numbers, end in zip(ends, UNBOUNDED, strict=True)]
    distinct, given = np.unique(sample).astype(float), np.array(stated)
    if tuple(stated) == UNBOUNDED or not len(distinct) or not packing.scale:
        return UNBOUNDED
    senses = [given * applied.scale + applied.offset, packing.stored(given) if applied == UNPACKED else given]
    for low, high in map(sorted, senses[::-1] if (given[np.isfinite(given)] % 1).any() else senses):
        low, high = low - _slack(low, sample), high + _slack(high, sample)
        outside = distinct[(distinct < low) | (distinct > high)]
        if 2 * len(outside) <= len(distinct):
            if len(outside):
                assume(
                    tr(
                        "Cells of {raster} that hold {code:.7g}, or another number outside its valid range of "
                        "{low:.7g} to {high:.7g}, are read as missing.",
                        raster=subject,
                        code=outside[-1],
                        low=stated[0],
                        high=stated[1],
                    )
                )
            return low, high
    notify(
        tr(
            "Most values of {raster} lie outside its stated valid range, {low:.7g} to {high:.7g}, so that range was "
            "not applied. If some of them are codes, name those with --missing (missing= in Python).",
            raster=subject,
            low=stated[0],
            high=stated[1],
        )
    )
    return UNBOUNDED


def _slack(bound: float, sample: NDArray[Any]) -> float:
    slack = _SLACK * abs(bound) if math.isfinite(bound) else 0.0
    return slack if sample.dtype.kind == "f" else min(slack, 0.1)


def notify_unapplied_scale(tags: Tags, packing: Packing, subject: str) -> None:
    """Warn of a scale that is only remarked on. Such remarks outlive their use, and some mean a divisor."""
    scales = numbers_in(tags.get("scale_factor"), np.dtype(float))
    if packing == UNPACKED and scales and scales[0] != 1:
        notify(
            tr(
                "{raster} mentions a scale_factor of {scale:g}, but its band has no scale, so its numbers are used as "
                "they are. If they are still packed, set the scale, as with gdal_edit -scale {typed}.",
                raster=subject,
                scale=scales[0],
                typed=f"{scales[0]:g}",
            )
        )

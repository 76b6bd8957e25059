"""Whether an array's values are still packed. Its attributes cannot say, since they outlive arithmetic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.rasters.decoding import UNPACKED, Packing, settle_decoder
from geobayes.geo.rasters.fills import HUGE
from geobayes.messages import tr

if TYPE_CHECKING:
    import xarray as xr

_PRECISION = 4 * float(np.finfo(np.float32).eps)


def band_number(plane: xr.DataArray) -> int | None:
    """Give the number that an array's band had in its file, if it still says."""
    band = plane.coords.get("band")
    return int(band) if band is not None and band.dtype.kind in "iu" and not band.ndim else None


def applied_packing(plane: xr.DataArray) -> Packing:
    """Give the packing that xarray has undone: it moves those tags to the encoding."""
    return _tagged(plane.encoding, band_number(plane)) or UNPACKED


def settle_packing(
    plane: xr.DataArray, sample: NDArray[Any], nodata: Sequence[float], name: str, subject: str
) -> tuple[Packing, list[float]]:
    """Give the packing that is yet to be undone, and what empty cells hold if they were scaled with the rest."""
    tagged = _tagged(plane.attrs, band_number(plane))
    if tagged is None:
        raise GeoBayesError(
            "The array has a scale for each band of its file, but does not say which band it is. "
            "Open the file with mask_and_scale=True."
        )
    values = np.unique(sample).astype(np.float64)
    if tagged == UNPACKED:
        applied = applied_packing(plane)
        known = applied != UNPACKED and _is_unpacked(values, applied)
        return UNPACKED, _scaled_fills(sample, applied, (), name, subject) if known else []
    applied = next((way for way in (tagged, Packing(tagged.scale)) if _is_unpacked(values, way)), UNPACKED)
    stored_type = plane.encoding.get("rasterio_dtype", plane.encoding.get("dtype"))  # Arithmetic drops the encoding.
    as_read = stored_type is not None
    whole = not (values % 1).any()
    packed = whole and (as_read or abs(tagged.scale) <= 1 or applied == UNPACKED)
    if packed or (as_read and str(stored_type).startswith("float")):
        notify(
            tr(
                "The values of {raster} look packed, so its attributes were applied: a scale of {scale:g} and an "
                "offset of {offset:g}. If you have applied them already, use array.drop_attrs(deep=False).",
                raster=subject,
                scale=tagged.scale,
                offset=tagged.offset,
            )
        )
        return tagged, []
    provable = (_slack(values[np.abs(values) < HUGE * abs(tagged.scale)], tagged) < 0.25).all()
    if whole or applied != tagged or not provable:
        notify(
            tr(
                "The attributes of {raster} give a scale of {scale:g} and an offset of {offset:g}. They were not "
                "applied, as its values look scaled already. If the values are still packed, open the file with "
                "mask_and_scale=True.",
                raster=subject,
                scale=tagged.scale,
                offset=tagged.offset,
            )
        )
    return UNPACKED, [] if applied == UNPACKED else _scaled_fills(sample, applied, nodata, name, subject)


def _tagged(tags: Mapping[Any, Any], band: int | None) -> Packing | None:
    """Read a scale and an offset, which rioxarray lists by band if they differ. None if the band is not known."""
    numbers = []
    for one, several, default in (("scale_factor", "scales", 1.0), ("add_offset", "offsets", 0.0)):
        listed = np.ravel(tags.get(one, tags.get(several, default))).astype(float)
        if (listed == listed[0]).all():
            numbers.append(float(listed[0]))
        elif band is not None and 1 <= band <= len(listed):
            numbers.append(float(listed[band - 1]))
        else:
            return None
    return Packing(*numbers)


def _is_unpacked(values: NDArray[np.float64], packing: Packing) -> bool:
    """Say whether these values could all have come from whole numbers by this packing, in single precision."""
    if not packing.scale:
        return False
    stored = packing.stored(values)
    return bool((np.abs(stored - np.rint(stored)) <= _slack(values, packing)).all())


def _slack(values: NDArray[np.float64], packing: Packing) -> NDArray[np.float64]:
    """Give the error that single precision leaves in the stored number of each value."""
    return _PRECISION * (np.abs(values) + abs(packing.offset)) / abs(packing.scale)


def _scaled_fills(
    sample: NDArray[Any], applied: Packing, nodata: Sequence[float], name: str, subject: str
) -> list[float]:
    """Give the values that NoData and fill values became when an array was scaled with them in it."""
    stored = np.rint(applied.stored(sample.astype(np.float64)))
    origin = tr("{raster}, before it was scaled,", raster=subject)
    empty = np.array(settle_decoder(name, origin, stored, applied, nodata).empty)
    with np.errstate(over="ignore"):
        unseen = empty.astype(sample.dtype) * applied.scale + applied.offset if sample.dtype.kind == "f" else []
    return [*np.unique(sample[np.isin(stored, empty)]).tolist(), *map(float, unseen)]

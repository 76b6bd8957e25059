"""No-data values that are set in a layer's properties, which its file knows nothing of."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback, QgsRasterLayer, QgsRasterRange

from .child import stop_if_cancelled

_BLOCK = 512


def is_customised(layer: QgsRasterLayer) -> bool:
    """Say whether a band has additional no-data values, or has its file's own switched off."""
    provider = layer.dataProvider()
    return any(
        provider.userNoDataValues(band)
        or (provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band))
        for band in range(1, provider.bandCount() + 1)
    )


def copy_as_shown(layer: QgsRasterLayer, source: str, path: Path, feedback: QgsProcessingFeedback) -> bool:
    """Copy the layer's cells from `source` to a GeoTIFF that lacks just those that QGIS hides. Return whether it could.

    QGIS's own writer keeps a no-data value that is switched off, and drops bands' names and categories.
    """
    import numpy as np
    from osgeo import gdal

    original, provider = gdal.Open(source), layer.dataProvider()
    if original is None:
        return False
    width, height, count = original.RasterXSize, original.RasterYSize, original.RasterCount
    bands = [original.GetRasterBand(number + 1) for number in range(count)]
    packed = any(band.GetScale() not in (None, 1) or band.GetOffset() for band in bands)
    kinds = {band.DataType for band in bands}
    if not packed and kinds <= {gdal.GDT_Byte, gdal.GDT_Int16, gdal.GDT_UInt16}:
        kind, gap = gdal.GDT_Int32, -(2.0**31)
    else:
        kind, gap = gdal.GDT_Float32 if kinds == {gdal.GDT_Float32} and not packed else gdal.GDT_Float64, np.nan
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
    copy = gdal.GetDriverByName("GTiff").Create(str(path), width, height, count, kind, options)
    if copy is None:
        return False
    copy.SetGeoTransform(original.GetGeoTransform())
    copy.SetProjection(original.GetProjection() if layer.crs() == provider.crs() else layer.crs().toWkt())
    failures = 0
    for number, band in enumerate(bands, 1):
        target = copy.GetRasterBand(number)
        target.SetNoDataValue(gap)
        _copy_names(band, target)
        masked = provider.useSourceNoDataValue(number) or band.GetMaskFlags() != gdal.GMF_NODATA
        for top in range(0, height, _BLOCK):
            stop_if_cancelled(feedback)
            window = 0, top, width, min(_BLOCK, height - top)
            values = band.ReadAsArray(*window)
            if values is None:
                return False
            if packed:  # QGIS compares the values that it shows, which are unpacked
                values = values.astype(float) * (band.GetScale() or 1) + (band.GetOffset() or 0)
            hidden = band.GetMaskBand().ReadAsArray(*window) == 0 if masked else np.zeros(values.shape, bool)
            for span in provider.userNoDataValues(number):
                hidden |= _within(values, span, 1e-7 if packed else 0)
            failures += target.WriteArray(np.where(hidden, gap, values.astype(float)), 0, top)
    return not (failures or copy.FlushCache())


def _copy_names(band: Any, target: Any) -> None:
    target.SetDescription(band.GetDescription())
    if band.GetCategoryNames():
        target.SetCategoryNames(band.GetCategoryNames())
    if band.GetDefaultRAT():
        target.SetDefaultRAT(band.GetDefaultRAT())


def _within(values: Any, span: QgsRasterRange, rounding: float) -> Any:
    """Mark the values in a range, whose ends may be uncertain by the share `rounding`. An end that is NaN is open."""
    kinds = QgsRasterRange.BoundsType
    low, high = span.min(), span.max()
    below, above = abs(low) * rounding, abs(high) * rounding
    has_low = span.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMin)
    has_high = span.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMax)
    under = values < low - below if has_low else values <= low + below
    over = values > high + above if has_high else values >= high - above
    return ~(under | over)

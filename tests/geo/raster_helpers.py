"""Rasters and full disks for tests."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
from affine import Affine

TRANSFORM = Affine(10, 0, 500_000, 0, -10, 5_000_000)


def write_raster(path, values, *, crs="EPSG:32631", transform=TRANSFORM, descriptions=None, **options):
    values = np.asarray(values)
    values = values[None] if values.ndim == 2 else values
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **shape, **options) as raster:
        raster.write(values)
        if descriptions:
            raster.descriptions = descriptions
    return path


@contextmanager
def disk_full_at(size):
    """Make every write past `size` bytes of a file fail, as it would on a full disk."""
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)

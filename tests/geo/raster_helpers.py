"""Rasters and full disks for tests."""

import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine

from geobayes.errors import collecting
from geobayes.geo.rasters.grid import apply_transform, cells, tiles
from geobayes.geo.rasters.opening import open_covariates

CASES = Path(__file__).parents[1] / "cases"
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


def opened(spec, name="a", **options):
    """Open a covariate, and return it with the notices that it gave."""
    with collecting() as notices:
        return open_covariates({name: spec}, **options)[name], notices


def every_cell(raster):
    """Sample a raster at the centre of each of its cells."""
    rows, columns = np.indices(raster.shape) + 0.5
    return raster.sample(*apply_transform(raster.transform, columns, rows), raster.crs)


def mapped_cells(grid):
    return sum(int(cells(grid, tile)[0].sum()) for tile in tiles(grid))

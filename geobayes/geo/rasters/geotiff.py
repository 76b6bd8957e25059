"""Maps out: cloud-optimised GeoTIFFs written tile by tile, and xarray Datasets."""

from __future__ import annotations

import glob
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geobayes.geo.atomic import discard, drafting, replacing, write_failure
from geobayes.geo.looks import DOUBT
from geobayes.geo.rasters.grid import Grid, Tile, apply_transform
from geobayes.geo.rasters.rasterfile import GDAL_CACHE_BYTES, gdal_errors
from geobayes.geo.styles import Period, RasterStyle, exceedance_style

if TYPE_CHECKING:
    import xarray as xr

_BLOCK = 256
_SIDECAR = ".aux.xml"


def write_rasters(
    paths: Sequence[Path],
    grid: Grid,
    bands: Sequence[str],
    tiles: Iterable[tuple[Tile, NDArray[Any]]],
    periods: Sequence[Period | None] = (),
    styles: Sequence[RasterStyle] = (),
) -> None:
    """Stream tiles to float32 cloud-optimised GeoTIFFs, none of which appears until all are complete.

    Each array is (len(paths), len(bands), tile.height, tile.width), with NaN for NoData. Tiles may come in any order
    but must not overlap; those left out are NoData. The format puts overviews first, so tiles gather in an
    uncompressed draft beside the output, which needs 4 bytes of disk for each cell of each band.

    Beside each NAME.tif goes NAME.qml, with which QGIS opens it in its own of the `styles`, or else in colours that
    span its first band. NAME.sd.qml and NAME.exceeds_T.qml are the styles of those bands. Maps that have `periods` are
    of each quantity at each time in turn. A quantity's share a scale, and QGIS shows each in its period.
    """
    import rasterio

    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES))
        writers = [stack.enter_context(_writing(Path(path), grid, bands)) for path in paths]
        for writer, own in zip(writers, styles, strict=False):
            writer.style = own
        for number, writer in enumerate(writers if periods else ()):
            turn, quantity = divmod(number, len(writers) // len(periods))
            writer.style, writer.doubt, writer.period = writers[quantity].style, writers[quantity].doubt, periods[turn]
        for tile, values in tiles:
            expected = (len(paths), len(bands), tile.height, tile.width)
            if values.shape != expected:
                raise ValueError(f"{tile} needs an array of shape {expected}, not {values.shape}")
            for writer, image in zip(writers, values, strict=True):
                writer.write(tile, image)
        for writer in writers:
            writer.finish()


class _Writer:
    """One map on its way from a draft to a checked file at `finished`.

    The draft is open only while a tile is written: a run may have more maps than it may have open files.
    """

    def __init__(self, path: Path, folder: Path, grid: Grid, bands: Sequence[str]) -> None:
        import rasterio

        self.path, self.draft, self.finished = path, folder / "draft.tif", folder / "finished.tif"
        self.style, self.finished_style = RasterStyle(), folder / "finished.qml"
        self.period: Period | None = None
        self.bands, self.doubt = bands, RasterStyle(band=2, ramp=DOUBT)
        self.checksums: dict[Tile, int] = {}
        with (
            self._reporting(),
            rasterio.open(
                self.draft,
                "w",
                driver="GTiff",
                width=grid.width,
                height=grid.height,
                count=len(bands),
                dtype="float32",
                nodata=np.nan,
                crs=None if grid.crs is None else grid.crs.to_wkt(),
                transform=grid.transform,
                tiled=True,
                blockxsize=_BLOCK,
                blockysize=_BLOCK,
                sparse_ok=True,
                bigtiff="IF_SAFER",
            ) as draft,
        ):
            draft.descriptions = tuple(bands)

    def write(self, tile: Tile, image: NDArray[Any]) -> None:
        """Add a tile, (bands, height, width), to the draft."""
        import rasterio

        image = image.astype(np.float32, copy=False)
        self.checksums[tile] = _checksum(image)
        self.style.add(image[self.style.band - 1])
        self.doubt.add(image[1:2])
        with self._reporting(), rasterio.open(self.draft, "r+", driver="GTiff") as draft:
            draft.write(image, window=_window(tile))

    def finish(self) -> None:
        """Convert the draft, and read the result back: GDAL can lose blocks to a full disk and raise nothing."""
        import rasterio
        import rasterio.shutil

        with self._reporting():
            rasterio.shutil.copy(
                self.draft,
                self.finished,
                driver="COG",
                compress="DEFLATE",
                level=1,
                predictor="YES",
                blocksize=_BLOCK,
                overview_resampling="AVERAGE",
                bigtiff="IF_SAFER",
            )
            discard(self.draft)
            with rasterio.open(self.finished) as written:
                if any(_checksum(written.read(window=_window(tile))) != sent for tile, sent in self.checksums.items()):
                    raise write_failure(self.path, "part of the map did not reach the disk")
        self.finished_style.write_text(self.style.qml(self.period), encoding="utf-8")

    def other_styles(self) -> Iterator[tuple[str, str]]:
        """Yield the name and the style of each further band that is worth a layer."""
        for number, band in enumerate(self.bands, start=1):
            if band == "sd":
                self.doubt.look = self.style.look
                yield band, self.doubt.qml(self.period)
            elif band.startswith("exceeds_"):
                yield band, exceedance_style(number, band.removeprefix("exceeds_"), self.period, self.style.look)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        from rasterio.errors import NotGeoreferencedWarning

        try:
            # rasterio doubts unit cells with a corner at (0, 0), which a local grid may well have.
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                yield
        except gdal_errors() as error:
            raise write_failure(self.path, error.__cause__ or error) from error


@contextmanager
def _writing(path: Path, grid: Grid, bands: Sequence[str]) -> Iterator[_Writer]:
    """Give a writer whose finished file becomes `path`, in a hidden folder that also takes GDAL's scratch files."""
    with (
        ExitStack() as after_map,
        replacing(path) as temporary,
        drafting(path.parent) as folder,
    ):
        writer = _Writer(path, folder, grid, bands)
        yield writer
        writer.finished.replace(temporary)
        writer.finished_style.replace(after_map.enter_context(replacing(path.with_suffix(".qml"))))
        discard(*path.parent.glob(f"{glob.escape(path.stem)}.exceeds_*.qml"))
        for band, style in writer.other_styles():
            after_map.enter_context(replacing(path.with_suffix(f".{band}.qml"))).write_text(style, encoding="utf-8")
        # Statistics and overviews that a GIS left beside an earlier map would be shown for this one.
        discard(Path(f"{path}{_SIDECAR}"), Path(f"{path}.ovr"))
        # GDAL writes a sidecar for a CRS that GeoTIFF cannot express.
        if (sidecar := Path(f"{writer.finished}{_SIDECAR}")).exists():
            sidecar.replace(f"{path}{_SIDECAR}")


def _window(tile: Tile) -> tuple[tuple[int, int], ...]:
    return tuple((part.start, part.stop) for part in tile.slices)


def _checksum(image: NDArray[np.float32]) -> int:
    """Sum up a tile's values. NaN has many bit patterns, which GDAL need not keep apart."""
    return zlib.crc32(np.where(np.isnan(image), np.float32(np.nan), image).tobytes())


def to_dataset(grid: Grid, arrays: Mapping[str, NDArray[Any]], times: Sequence[str | float] = ()) -> xr.Dataset:
    """Label (height, width) arrays with the grid's cell centres, transform and CRS, as rioxarray reads them.

    The centres are the coordinates `x` and `y`, or the two-dimensional `xc` and `yc` if the grid is rotated. If there
    are `times`, they are the arrays' first axis.
    """
    import rioxarray  # noqa: F401 - gives datasets their .rio
    import xarray as xr

    transform = grid.transform
    columns, rows = np.arange(grid.width) + 0.5, np.arange(grid.height) + 0.5
    coordinates: dict[str, Any]
    if transform.b or transform.d:
        x, y = apply_transform(transform, columns, rows[:, None])
        coordinates = {"xc": (("y", "x"), x), "yc": (("y", "x"), y)}
    else:
        coordinates = {"y": transform.f + transform.e * rows, "x": transform.c + transform.a * columns}
    axes = ("time", "y", "x") if times else ("y", "x")
    coordinates |= {"time": list(times)} if times else {}
    dataset = xr.Dataset({name: (axes, values) for name, values in arrays.items()}, coords=coordinates)
    for variable in dataset.data_vars.values():
        if variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = np.nan
    if grid.crs is not None:
        dataset.rio.write_crs(grid.crs, inplace=True)
        if "x" in coordinates:
            dataset.rio.write_coordinate_system(inplace=True)
    dataset.rio.write_transform(transform, inplace=True)
    return dataset

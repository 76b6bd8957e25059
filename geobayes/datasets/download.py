"""Fetching, checking, caching and parsing the sample sets that are published as R data files."""

from __future__ import annotations

import hashlib
import io
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import replacing
from geobayes.geo.cache import cache_folder

if TYPE_CHECKING:
    import pandas as pd

_BASE_URL = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30
_MAX_BYTES = 2**24  # Far above any of the files: an endless reply is cut here and fails its checksum.


@dataclass(frozen=True)
class Download:
    """An R data file at ``OWNER/REPOSITORY/COMMIT/PATH``. `columns` unpacks the object that it is named after."""

    location: str
    sha256: str
    columns: Callable[[Any], Any] = dict

    def matches(self, content: bytes) -> bool:
        """Tell whether these are the published bytes."""
        return hashlib.sha256(content).hexdigest() == self.sha256


def read_table(name: str, download: Download) -> pd.DataFrame:
    """Give a set as a table, downloading it unless the cache has an intact copy."""
    import pandas as pd

    try:
        import rdata
    except ImportError as error:
        raise GeoBayesError(
            f"The set {name!r} is an R data file, and reading it needs the extra 'datasets': pip install rdata"
        ) from error
    file = _cached(name, download)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Missing constructor for R class")
        table = pd.DataFrame(download.columns(rdata.read_rda(file)[file.stem]))
    # Through text at R's 15 digits, so that values and types are those of the table as R exports it.
    return pd.read_csv(io.StringIO(table.to_csv(index=False, float_format="%.15g")))


def _cached(name: str, download: Download) -> Path:
    file = cache_folder() / "datasets" / PurePosixPath(download.location).name
    with suppress(OSError):
        if download.matches(file.read_bytes()):
            return file
    url = f"{(os.environ.get('GEOBAYES_DATA_URL') or _BASE_URL).rstrip('/')}/{download.location}"
    mend = f"Try again, set GEOBAYES_DATA_URL to a mirror, or save the file yourself as {file}."
    content = _fetch(url, f"Cannot download the set {name!r} from {url}", mend)
    if not download.matches(content):
        raise GeoBayesError(f"{url} is not the published file: its sha256 checksum is not {download.sha256}. {mend}")
    with replacing(file) as temporary:
        temporary.write_bytes(content)
    return file


def _fetch(url: str, failure: str, mend: str) -> bytes:
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import urlopen

    try:
        with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            return response.read(_MAX_BYTES)
    except (OSError, HTTPException, ValueError) as error:
        if isinstance(error, HTTPError):
            error.close()
        raise GeoBayesError(f"{failure}: {error}. {mend}") from error

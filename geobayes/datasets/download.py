"""Fetching, checking and caching the published files of sample sets."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import replacing
from geobayes.geo.cache import cache_folder

_BASE_URL = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30
_MAX_BYTES = 2**24  # Far above any of the files: an endless reply is cut here and fails its checksum.


@dataclass(frozen=True)
class Download:
    """A file at ``OWNER/REPOSITORY/COMMIT/PATH``, with the checksum of its published bytes."""

    location: str
    sha256: str

    def matches(self, content: bytes) -> bool:
        """Tell whether these are the published bytes."""
        return hashlib.sha256(content).hexdigest() == self.sha256


def cached(name: str, download: Download) -> Path:
    """Give the path of a file of the set `name`, downloading it unless the cache has an intact copy."""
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

"""Where downloads are kept between runs."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path:
    """Give the folder for downloads: ``GEOBAYES_CACHE``, else the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("GEOBAYES_CACHE"):
        return Path(chosen).expanduser()
    variable, usual = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    return Path(os.environ.get(variable) or Path.home() / usual) / "geobayes"

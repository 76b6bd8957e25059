"""The window of a fit of events, as part of its contents."""

import geopandas as gpd
import numpy as np
import xarray as xr

from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.metrics.straight import Metric
from geobayes.storage.contents import Contents
from geobayes.storage.tilings import pack_tiling, unpack_tiling
from geobayes.survey.window import Events, Ground, Streets, Window

_BY_EVENT = ("row", "x", "y", "part", "turn", "count")


def pack_window(window: Window | None) -> Contents:
    """Return the group `window`, and that of any ground. Roads are kept with the metric."""
    if window is None:
        return Contents()
    arrays = {name: ("piece", getattr(window, name)) for name in ("size", "kind")}
    arrays |= {name: ("event", getattr(window.events, name)) for name in _BY_EVENT}
    if (together := window.events.with_another).any():
        arrays["with_another"] = ("event", together.astype(np.int8))
    record = {"unit": window.unit, "size": float(window.size.sum()), "cell": window.cell}
    own = Contents({"window": record | {"events": int(window.events.count.sum())}}, {"window": xr.Dataset(arrays)})
    return own | pack_tiling(window.parts.tiling if isinstance(window.parts, Ground) else None)


def unpack_window(contents: Contents, places: gpd.GeoDataFrame, metric: Metric) -> Window:
    """Invert `pack_window`, for the survey with these places and this metric."""
    group, record = contents.groups["window"], contents.record["window"]
    parts = Streets(metric) if isinstance(metric, AlongRoads) else Ground(unpack_tiling(contents, places))
    together = group["with_another"].to_numpy() > 0 if "with_another" in group else np.zeros(group.sizes["event"], bool)
    events = Events(**{name: group[name].to_numpy() for name in _BY_EVENT}, with_another=together)
    return Window(parts, group["size"].to_numpy(), group["kind"].to_numpy(), record["unit"], record["cell"], events)

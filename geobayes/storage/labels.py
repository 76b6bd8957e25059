"""The index of the frame that was fitted, kept so that results for its rows line up with it."""

import pandas as pd

from geobayes.storage.contents import Contents

_TABLE = "labels"


def pack_labels(source: object) -> Contents:
    """Return a frame's index as part of a fit's contents. A file has none, and positions need no keeping."""
    if not isinstance(source, pd.DataFrame | pd.Series) or source.index.identical(pd.RangeIndex(len(source))):
        return Contents()
    names = [f"{level}:{'' if name is None else name}" for level, name in enumerate(source.index.names)]
    return Contents(tables={_TABLE: source.index.set_names(names).to_frame(index=False)})


def unpack_labels(contents: Contents) -> pd.Index:
    """Return the index of all the rows that were read."""
    if (table := contents.tables.get(_TABLE)) is None:
        return pd.RangeIndex(contents.record["rows"]["read"])
    index = pd.MultiIndex.from_frame(table, names=[str(name).partition(":")[2] or None for name in table])
    return index if index.nlevels > 1 else index.get_level_values(0)

"""Everything that a fit holds, in the form in which it is saved."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr


@dataclass
class Contents:
    """A record that is plain JSON, groups of labelled arrays, and tables.

    A fit derives all else from these, so a loaded fit is the same as a fresh one.
    """

    record: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __or__(self, other: "Contents") -> "Contents":
        return Contents(self.record | other.record, self.groups | other.groups, self.tables | other.tables)

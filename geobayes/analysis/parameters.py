"""A fit's draws under the names that its summary gives them."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.checks.convergence import BEARING, unwrapped
from geobayes.errors import assume
from geobayes.messages import tr
from geobayes.storage.contents import Contents

_FIXED = "fixed:"
"""Starts the name of an attribute that holds a parameter with no draws."""


class Posterior(xr.Dataset):
    """A dataset that also answers to each scalar's name: `["coef:age"]` is `["coef"].sel(term="age")`.

    Those are no variables of its own, so whatever goes through its variables meets each parameter once.
    """

    __slots__ = ()

    def _scalars(self) -> Iterator[tuple[str, Hashable, Mapping[Hashable, int]]]:
        """Yield each scalar's name, its variable, and its position in that."""
        for name, variable in self.data_vars.items():
            axes = [axis for axis in variable.dims if axis in self.indexes and axis not in ("chain", "draw", "sample")]
            for picks in product(*(enumerate(self.indexes[axis]) for axis in axes)):
                whole = ":".join(map(str, (name, *(label for _, label in picks))))
                yield whole, name, {axis: position for axis, (position, _) in zip(axes, picks, strict=True)}

    def _is_scalar(self, key: object) -> bool:
        if not isinstance(key, str) or key in self.variables:
            return False
        return _FIXED + key in self.attrs or (":" in key and any(key == name for name, _, _ in self._scalars()))

    def _scalar(self, key: str) -> xr.DataArray:
        if (value := self.attrs.get(_FIXED + key)) is not None:
            assume(
                tr(
                    "'{name}' was held at one value while sampling, so its draws are all alike. See summary() for it.",
                    name=key,
                )
            )
            axes = [axis for axis in ("chain", "draw") if axis in self.dims]
            return xr.DataArray(value, {axis: self[axis] for axis in axes}, axes, key)
        variable, position = next((own, position) for name, own, position in self._scalars() if name == key)
        return _in_one_piece(self[variable].isel(position, drop=True).rename(key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or self._is_scalar(key)

    def __getitem__(self, key: Any) -> Any:
        if self._is_scalar(key):
            return self._scalar(key)
        if isinstance(key, list | pd.Index) and any(map(self._is_scalar, key)):
            return xr.Dataset({name: self[name] for name in key})
        return super().__getitem__(key)

    def by_name(self) -> xr.Dataset:
        """Return a plain dataset with a variable for each scalar that has draws."""
        scalars = (self[own].isel(position, drop=True).rename(name) for name, own, position in self._scalars())
        return xr.Dataset({own.name: _in_one_piece(own) for own in scalars})


def _in_one_piece(draws: xr.DataArray) -> xr.DataArray:
    """Keep a bearing's draws together where they cross north, so that their plain mean is their circular one."""
    if not str(draws.name).endswith(BEARING):
        return draws
    values = unwrapped(draws.to_numpy().reshape(1, -1)).reshape(draws.shape)
    return draws.copy(data=values - 180 * np.floor(values.mean() / 180))


def posterior_of(contents: Contents) -> Posterior:
    """Return a fit's draws. Rates have parameters that are estimated first and then held, which have no quantiles."""
    drawn, summary = contents.groups["posterior"].copy(), contents.tables["summary"]
    held = summary[summary["q50"].isna()]
    fixed = {_FIXED + name: float(value) for name, value in zip(held["parameter"], held["mean"], strict=True)}
    return Posterior(drawn.data_vars, drawn.coords, drawn.attrs | fixed)

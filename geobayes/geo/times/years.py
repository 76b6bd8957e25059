"""Dates as decimal years, and back."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Dates = NDArray[np.datetime64]

_PLAUSIBLE = (1000, 3000)


def are_years(numbers: ArrayLike) -> bool:
    """Say whether all the numbers that are not missing could be years."""
    values = np.asarray(numbers, dtype=float)
    return not ((values < _PLAUSIBLE[0]) | (values > _PLAUSIBLE[1])).any()


def decimal_years(dates: Dates) -> NDArray[np.float64]:
    """Return each date's year plus the share of that year gone by: 2023.0 at the start of 1 January 2023."""
    year = dates.astype("datetime64[Y]")
    start, end = year.astype("datetime64[us]"), (year + np.timedelta64(1, "Y")).astype("datetime64[us]")
    return 1970 + year.astype(np.int64) + (dates - start) / (end - start)


def dates_of(years: ArrayLike) -> Dates:
    """Invert `decimal_years`, to the nearest second."""
    values = np.asarray(years, dtype=float)
    whole, share = np.divmod(np.nan_to_num(values, nan=1970), 1)
    start, end = ((whole - 1970 + more).astype(np.int64).astype("datetime64[Y]").astype("M8[s]") for more in (0, 1))
    gone = np.rint((end - start).astype(float) * share).astype("timedelta64[s]")
    return np.where(np.isnan(values), np.datetime64("NaT", "s"), start + gone).astype("datetime64[us]")

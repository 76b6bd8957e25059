"""The units that covariates' rasters state. An effect that was fitted in one unit is wrong in any other."""

import re
from collections.abc import Mapping

from geobayes.errors import notify
from geobayes.geo.rasters.covariates import Covariate, Raster
from geobayes.geo.tables.columns import fold
from geobayes.messages import tr

UNITS = "covariate_units"
"""Their key in a fit's record."""

_SPELLINGS = {
    r"deg(?:rees?)?|°|[ _^*.]": "",
    r"celsius": "c",
    r"kelvin": "k",
    r"milli": "m",
    r"kilo": "k",
    r"met(?:er|re)s?": "m",
    r"percent": "%",
}


def compare_units(covariates: Mapping[str, Covariate], fitted: Mapping[str, str]) -> dict[str, str]:
    """Warn of each raster whose unit is not the `fitted` one, and return those units with any that are new."""
    units = {fold(name): unit for name, unit in fitted.items()}
    for name, raster in covariates.items():
        if isinstance(raster, Raster) and raster.unit:
            first = units.setdefault(fold(name), raster.unit)
            if _plain(first) != _plain(raster.unit):
                notify(
                    tr(
                        "'{name}' is fitted in the unit {fitted_unit!r}, but {raster} states {stated_unit!r}. Its "
                        "numbers were used as they are. If those units differ, convert it first.",
                        name=name,
                        fitted_unit=first,
                        raster=raster.describe(),
                        stated_unit=raster.unit,
                    ),
                    fault=tr(
                        "The rasters of '{name}' state different units, so the figures that use it may be wrong.",
                        name=name,
                    ),
                )
    return units


def _plain(unit: str) -> str:
    unit = fold(unit)
    for pattern, short in _SPELLINGS.items():
        unit = re.sub(pattern, short, unit)
    return unit

"""What a fit says of anisotropy."""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import is_evident, stretches
from geobayes.report.findings import Findings
from geobayes.report.quantities import rounded

_COMPASS = ("north to south", "north-east to south-west", "east to west", "north-west to south-east")


def directed_parts(findings: Findings) -> list[str]:
    """Return the prefixes of the parts that have anisotropy."""
    return [prefix for prefix in findings.prefixes if f"{prefix}anisotropy" in findings.posterior]


def directions(findings: Findings, prefix: str) -> Floats:
    """Return draws of the ratio and the bearing, (2, draws)."""
    return findings.posterior[f"{prefix}anisotropy"].to_numpy().reshape(-1, 2).T


def direction_in_words(findings: Findings, prefix: str) -> str:
    """Say which way the pattern is stretched, if the data show that it is."""
    ratio, bearing = (findings.summary.loc[f"{prefix}anisotropy:{name}"] for name in ("ratio", "bearing"))
    pattern = f"pattern{f' of the {prefix[:-1]}' * bool(prefix)}"
    if not is_evident(stretches(directions(findings, prefix))):
        return (
            f"The {pattern} has no clear direction: it may well reach equally far every way, though the data allow "
            f"up to {rounded(ratio['q975'], 2)} times as far one way as another."
        )
    times = "{} times as far ({} to {})".format(*(rounded(ratio[name], 2) for name in ("q50", "q025", "q975")))
    return (
        f"The {pattern} is stretched from {_COMPASS[int(np.round(bearing['q50'] / 45)) % 4]}, on a bearing of "
        f"{bearing['q50']:.0f} degrees ({bearing['q025']:.0f} to {bearing['q975']:.0f}). It reaches {times} "
        "that way as across it."
    )

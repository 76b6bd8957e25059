"""What a fit says of anisotropy."""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import is_evident, stretches
from geobayes.messages import Message, tr
from geobayes.report.findings import Findings
from geobayes.report.quantities import dated, rounded


def directed_parts(findings: Findings) -> list[str]:
    """Return the prefixes of the parts that have anisotropy."""
    return [prefix for prefix in findings.prefixes if f"{prefix}anisotropy" in findings.posterior]


def directions(findings: Findings, prefix: str) -> Floats:
    """Return draws of the ratio and the bearing, (2, draws)."""
    return findings.posterior[f"{prefix}anisotropy"].to_numpy().reshape(-1, 2).T


def direction_in_words(findings: Findings, prefix: str) -> Message:
    """Say which way the pattern is stretched, if the data show that it is."""
    ratio, bearing = (findings.summary.loc[f"{prefix}anisotropy:{name}"] for name in ("ratio", "bearing"))
    if not is_evident(stretches(directions(findings, prefix))):
        words = tr(
            "The pattern has no clear direction: it may well reach equally far every way, though the data allow up to "
            "{ratio} times as far one way as another.",
            ratio=rounded(ratio["q975"], 2),
        )
    else:
        compass = (
            tr("from north to south"),
            tr("from north-east to south-west"),
            tr("from east to west"),
            tr("from north-west to south-east"),
        )
        words = tr(
            "The pattern is stretched {way}, on a bearing of {bearing:.0f} degrees ({left:.0f} to {right:.0f}). It "
            "reaches {ratio} times as far ({low} to {high}) that way as across it.",
            way=compass[int(np.round(bearing["q50"] / 45)) % 4],
            bearing=bearing["q50"],
            left=bearing["q025"],
            right=bearing["q975"],
            ratio=rounded(ratio["q50"], 2),
            low=rounded(ratio["q025"], 2),
            high=rounded(ratio["q975"], 2),
        )
    return dated(words, findings.titles[prefix])

"""Notices of what a copy of OpenStreetMap's roads lacks, where that can change routes."""

from collections.abc import Collection

from geobayes.errors import notify
from geobayes.geo.roads.profiles import ACCESS, Profile
from geobayes.messages import clauses, tr


def notify_lost_tags(kept: Collection[str], profile: Profile, label: str) -> None:
    """Name the kinds of tag that the profile reads and that are not among those `kept`."""
    lost = []
    own = [key for key in ACCESS[profile.mode] if key != "access"]
    if not any(key in kept for key in own):
        names = ", ".join(own if "access" in kept else ACCESS[profile.mode])
        lost.append(tr("no access tags ({tags}), so roads that those close or open go by their class", tags=names))
    if profile.mode != "walk" and "oneway" not in kept:
        lost.append(tr("no one-way streets, so roads are open both ways"))
    elif profile.mode != "walk" and "junction" not in kept and "access" not in kept:
        lost.append(tr("no junction tags, so a roundabout is one-way only if marked so"))
    if (profile.mode, profile.cost) == ("drive", "time") and "maxspeed" not in kept:
        lost.append(tr("no speed limits, so speeds go by class"))
    if lost:
        notify(
            tr(
                "In {layer} there are {lacks}. For exact routes, give the OpenStreetMap file itself (.osm.pbf or "
                ".osm).",
                layer=label,
                lacks=clauses(lost),
            )
        )


def notify_unclassed(profile: Profile, label: str) -> None:
    """Warn a driver that footpaths cannot be told from streets."""
    if profile.mode == "drive":
        notify(
            tr(
                "No kinds of road are given in {layer}, so cars may use every line, footpaths included. Remove the "
                "lines that are closed to cars, or add 'highway' with OpenStreetMap's classes, such as residential and "
                "footway.",
                layer=label,
            )
        )

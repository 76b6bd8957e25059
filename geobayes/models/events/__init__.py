"""The intensity of events, from their places alone."""

from geobayes.models.events.model import EventIntensity

__all__ = ["EventIntensity"]

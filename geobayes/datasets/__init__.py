"""Sample data: small sets that come with geobayes, and classic ones that are downloaded on first use."""

from geobayes.datasets.catalogue import load, names, path

__all__ = ["load", "names", "path"]

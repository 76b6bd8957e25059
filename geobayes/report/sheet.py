"""A report as it is put together: its HTML, and each of its figures as a PNG."""

from dataclasses import dataclass, field

import geopandas as gpd
from matplotlib.figure import Figure

from geobayes.geo.vectors.layers import name_column
from geobayes.prediction.maps import file_stem
from geobayes.report.figures.canvas import as_png, as_svg, localise, titles
from geobayes.report.markup import document, picture


@dataclass
class Sheet:
    """`kind` says which verb's report it is."""

    title: str
    kind: str
    parts: list[str] = field(default_factory=list)
    pictures: dict[str, bytes] = field(default_factory=dict)

    def add(self, *parts: str) -> None:
        """Add pieces of HTML."""
        self.parts += parts

    def show(self, name: str, figure: Figure, caption: str = "", *, half: bool = False) -> None:
        """Add a figure, unless it has no panel. Two that are `half` go side by side."""
        if not figure.axes:
            return
        stem = file_stem(name, "figure").replace(" ", "_")
        while f"{stem}.png".casefold() in map(str.casefold, self.pictures):
            stem += "_"
        localise(figure)
        self.pictures[f"{stem}.png"] = as_png(figure)
        figure.set_layout_engine("none")  # it is laid out already
        words = "; ".join(filter(None, [figure.get_suptitle(), *titles(figure)]))
        self.parts.append(picture(as_svg(figure), words, caption, half=half))

    @property
    def html(self) -> str:
        """The whole page."""
        return document(self.title, self.kind, self.parts)


def names_of(layer: gpd.GeoDataFrame) -> list[str] | None:
    """Return what a layer's features are called, if it says."""
    column = name_column(layer)
    return None if column is None else layer[column].astype(object).fillna("").astype(str).tolist()


def named(layer: gpd.GeoDataFrame) -> gpd.GeoSeries | None:
    """Return a layer's shapes by their names, if it has names."""
    names = names_of(layer)
    return None if names is None else layer.geometry.set_axis(names)

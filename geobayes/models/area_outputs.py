"""Which tables `geobayes aggregate` writes, all from the same draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from geobayes.geo.rasters.changing import Moment
from geobayes.geo.vectors.layers import attributes
from geobayes.models.aggregation import read_change
from geobayes.models.analysis import Analysis
from geobayes.models.outputs import write_layers
from geobayes.prediction import area_figures
from geobayes.prediction.areas import AreaDraws
from geobayes.prediction.maps import file_stem
from geobayes.prediction.statistics import Thresholds, read_thresholds
from geobayes.progress import timed
from geobayes.report.findings import Presentation
from geobayes.report.folder import Folder
from geobayes.survey.moments import moments_of


@dataclass(frozen=True)
class Tables:
    """Figures at some `moments` and any `change`, for the areas and for each column to `group_by`."""

    moments: Sequence[Moment | None]
    change: tuple[Moment, Moment] | None
    group_by: Sequence[str]
    thresholds: Sequence[float]

    @classmethod
    def read(
        cls,
        analysis: Analysis,
        times: Sequence[str] | None,
        change: Sequence[str] | None,
        group_by: Sequence[str],
        exceedance: Thresholds | None,
    ) -> "Tables":
        """Check the options. The times are by default those of the change, or else the latest."""
        ends = None if change is None else read_change(analysis.survey, change)
        groups = list({file_stem(column, "group").casefold(): column for column in group_by}.values())
        moments = moments_of(analysis.survey, times or change)
        return cls(moments, ends, groups, read_thresholds(exceedance, analysis.method.shares))

    @property
    def needed(self) -> list[Moment | None]:
        """The moments at which the surface must be drawn, in order."""
        return sorted({*self.moments, *(self.change or ())}, key=lambda moment: 0 if moment is None else moment.number)

    @property
    def _suffixes(self) -> list[str]:
        return ["", *(f"_{file_stem(column, 'group')}" for column in self.group_by)]

    @property
    def files(self) -> list[str]:
        """The names of the CSV files."""
        return [
            f"{kind}{suffix}.csv" for suffix in self._suffixes for kind in ("areas", "change")[: 1 + bool(self.change)]
        ]

    def write(self, folder: Folder, analysis: Analysis, drawn: AreaDraws) -> dict[str, AreaDraws]:
        """Write each table as a layer and as CSV, and return the draws of each kind of group."""
        levels, layers = [drawn, *(area_figures.grouped(drawn, column) for column in self.group_by)], {}
        for suffix, level in zip(self._suffixes, levels, strict=True):
            layers[f"areas{suffix}"] = area_figures.figures(level, self.thresholds, self.moments)
            if self.change is not None:
                layers[f"change{suffix}"] = area_figures.change(level, *self.change)
        write_layers(folder, analysis, layers, self.moments)
        for name, layer in layers.items():
            folder.write_table(f"{name}.csv", attributes(layer))
        return dict(zip(self.group_by, levels[1:], strict=True))

    def report(
        self,
        folder: Folder,
        name: str,
        analysis: Analysis,
        drawn: AreaDraws,
        groups: Mapping[str, AreaDraws],
        looks: Presentation,
        notices: Sequence[str],
    ) -> None:
        """Write the report."""
        with timed(folder.seconds, "reporting"):
            from geobayes.report.area_page import AreaResults, area_report

            sheet = area_report(
                analysis.findings, AreaResults(drawn, groups, self.thresholds, self.change), looks, notices
            )
            folder.write_report(name, sheet.html, sheet.pictures)

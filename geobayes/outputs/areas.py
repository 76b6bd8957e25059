"""Which tables `geobayes aggregate` writes, all from the same draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from geobayes.analysis.answer import Answer
from geobayes.geo.vectors.layers import attributes
from geobayes.outputs.fits import write_layers, write_page
from geobayes.outputs.folder import Folder
from geobayes.prediction import area_figures
from geobayes.prediction.areas import AreaDraws
from geobayes.prediction.maps import file_stem
from geobayes.progress import timed
from geobayes.report.presentation import Presentation


@dataclass(frozen=True)
class Tables:
    """An answer's figures, and any change, for the areas and for each column to `group_by`."""

    answer: Answer
    group_by: Sequence[str]

    @classmethod
    def of(cls, answer: Answer, group_by: Sequence[str]) -> "Tables":
        """Keep one of the columns whose files would have the same name."""
        return cls(answer, list({file_stem(column, "group").casefold(): column for column in group_by}.values()))

    @property
    def _suffixes(self) -> list[str]:
        return ["", *(f"_{file_stem(column, 'group')}" for column in self.group_by)]

    @property
    def files(self) -> list[str]:
        """The names of the CSV files."""
        kinds = ("areas", "change")[: 1 + bool(self.answer.question.change)]
        return [f"{kind}{suffix}.csv" for suffix in self._suffixes for kind in kinds]

    def write(self, folder: Folder, drawn: AreaDraws) -> dict[str, AreaDraws]:
        """Write each table as a layer and as CSV, and return the draws of each kind of group."""
        levels, layers = [drawn, *(area_figures.grouped(drawn, column) for column in self.group_by)], {}
        question = self.answer.question
        for suffix, level in zip(self._suffixes, levels, strict=True):
            layers[f"areas{suffix}"] = area_figures.figures(level, question.moments)
            if question.change is not None:
                layers[f"change{suffix}"] = area_figures.change(level, *question.change)
        write_layers(folder, self.answer, layers, question.moments)
        for name, layer in layers.items():
            folder.write_table(f"{name}.csv", attributes(layer))
        return dict(zip(self.group_by, levels[1:], strict=True))

    def report(
        self,
        folder: Folder,
        name: str,
        drawn: AreaDraws,
        groups: Mapping[str, AreaDraws],
        looks: Presentation,
        notices: Sequence[str],
    ) -> None:
        """Write the report."""
        with timed(folder.seconds, "reporting"):
            from geobayes.report.area_page import area_report
            from geobayes.report.area_table import AreaResults

            results = AreaResults(drawn, groups, self.answer.question.change, self.answer.question.survey)
            write_page(folder, name, partial(area_report, self.answer.findings, results, looks, notices))

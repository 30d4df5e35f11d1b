"""Where each selected burn-in lies among the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.analysis.epidemic import YEARS, prevalence_and_incidence
from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.results import StoredResults
from hivnet.analysis.style import Drawn, label_rows, panel_title, panels
from hivnet.analysis.summary import summarise
from hivnet.analysis.tables import Cell, Labels, LaidOut

MEASURES = {"prevalence": "HIV prevalence (%)", "incidence": "HIV incidence per 100 person-years"}
FEWEST_TO_RANK, OUTER_SHARE = 5, 0.05
MOST_DRAWN = 1000
NOTE = (
    f"Prevalence is at the end of the burn-in, and incidence is over its last {YEARS} years. Rank 1 is the "
    f"lowest. Of {FEWEST_TO_RANK} or more, a burn-in is extreme if it is the lowest, the highest or in the "
    f"outer {OUTER_SHARE:.0%} at either end, and lies over a standard deviation from the median."
)


class BurninStanding(NamedTuple):
    burnin: str
    selection: str
    replicate: int
    measure: str
    selected: float
    median: float
    lowest: float
    highest: float
    rank: int
    burnins: int
    extreme: bool


def is_extreme(values: np.ndarray, selected: float) -> bool:
    if len(values) < FEWEST_TO_RANK or not np.isfinite(selected):
        return False
    as_far = min((values <= selected).sum(), (values >= selected).sum())
    outer = as_far <= max(OUTER_SHARE * len(values), 1)
    return bool(outer and abs(selected - np.median(values)) > values.std(ddof=1))


class Starts:
    def __init__(self, results: StoredResults) -> None:
        self.results, study = results, results.study
        self.values = {
            name: prevalence_and_incidence(study.model, results.runs[name])
            for name in results.selected_burnins
        }
        self.standings = list(self._standings())

    def _standings(self) -> Iterator[BurninStanding]:
        for name, replicate in self.results.selected_burnins.items():
            selection = self.results.study.burnins[name].selection
            for measure, column in zip(MEASURES, self.values[name].T, strict=True):
                own, values = float(column[replicate]), column[np.isfinite(column)]
                low, high = (float(values.min()), float(values.max())) if len(values) else (np.nan, np.nan)
                place = int((values < own).sum()) + 1, len(values), is_extreme(values, own)
                yield BurninStanding(
                    name, selection, replicate, measure, own, summarise(values).median, low, high, *place
                )

    def table(self) -> LaidOut:
        rows: list[tuple[Labels, list[Cell]]] = [
            (
                (self.results.label(s.burnin), s.selection.capitalize(), MEASURES[s.measure]),
                [
                    *(ReportedNumber(value, 2) for value in (s.selected, s.median, s.lowest, s.highest)),
                    f"{s.rank} of {s.burnins}" + ", extreme" * s.extreme,
                ],
            )
            for s in self.standings
        ]
        columns = [(heading,) for heading in ("Selected", "Median", "Lowest", "Highest", "Rank")]
        headings = ["Burn-in", "Selection", "Measure"]
        return LaidOut("The selected burn-in among the rest", NOTE, headings, columns, rows)

    def figure(self) -> Drawn:
        figure, axes = panels(len(self.values), height=3.1, same_scale=False)
        for axis, (name, values) in zip(axes, self.values.items(), strict=True):
            selected = values[self.results.selected_burnins[name]]
            axis.scatter(
                values[:MOST_DRAWN, 0],
                values[:MOST_DRAWN, 1],
                s=16,
                color="grey",
                alpha=0.6,
                linewidths=0,
                label="Each burn-in",
            )
            axis.scatter(
                selected[0],
                selected[1],
                s=70,
                marker="D",
                color="black",
                edgecolor="white",
                label="Selected",
            )
            panel_title(axis, self.results.label(name))
            axis.set_xlabel(MEASURES["prevalence"])
            axis.set_ylim(0, 1.1 * axis.get_ylim()[1])
        label_rows(figure, axes, "Incidence per 100 person-years")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        return figure, "Each point is one replicate of the burn-in."

"""Drawing a figure of any kind from its description."""

from collections.abc import Callable

from hivnet.analysis import figures
from hivnet.analysis.behaviour_figures import regression
from hivnet.analysis.effects_figure import effects
from hivnet.analysis.grouping import references_in
from hivnet.analysis.results import StoredResults
from hivnet.analysis.series_figure import series
from hivnet.analysis.style import Drawn
from hivnet.analysis.tables import UNPAIRED
from hivnet.study.schema import report

KINDS: dict[str, Callable[[StoredResults, report.FigureSpec], Drawn | None]] = {
    "series": series,
    "effects": effects,
    "boxes": figures.boxes,
    "bars": figures.bars,
    "points": figures.points,
    "densities": figures.densities,
    "trend": figures.trend,
    "surface": figures.surface,
    "acts": regression,
    "condoms": regression,
}


def draw(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    """None if there is nothing to draw. The figure itself names its references, for it may leave the
    report."""
    if (drawn := KINDS[spec.kind](results, spec)) is None:
        return None
    figure, note = drawn
    if spec.kind != "effects" and (references := references_in(results, spec)):
        figure.suptitle(references, x=0.01, ha="left", fontsize=8)
        figure.set_figheight(figure.get_figheight() + 0.14 * len(references.splitlines()))
    is_unpaired = spec.measure is not None and results.is_unpaired(spec.measure)
    return figure, " ".join(filter(None, (note, spec.note, UNPAIRED * is_unpaired)))

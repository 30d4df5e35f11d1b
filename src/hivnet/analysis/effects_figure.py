"""Paired effects with their intervals, as a forest plot with a panel for each comparison."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from hivnet.analysis.formatting import ReportedNumber, counted, quoted
from hivnet.analysis.grouping import runs_of
from hivnet.analysis.palette import colour_of
from hivnet.analysis.results import StoredResults
from hivnet.analysis.style import Drawn, is_narrow, new_figure, wrapped
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema import report

MOST_ROWS = 40
AXIS_LABELS = {
    report.PIA: "HIV infections averted (%)",
    report.NIA: "Number of HIV infections averted",
    report.NNT: "Added person-years on PrEP per infection averted",
}
HOLLOW = " A hollow point has too few replicates to tell it from zero."


def axis_label(results: StoredResults, measure: str, runs: Sequence[str]) -> str:
    """A figure on a slide has no caption, so it names its period and intervals. A phone's has one."""
    if is_narrow():
        return wrapped(AXIS_LABELS[measure], 30)
    years = {results.years_evaluated(run) for run in runs}
    period = f"over {counted(min(years), 'year')}, " * (len(years) == 1)
    return f"{AXIS_LABELS[measure]}\n{period}with 95% simulation intervals"


def draw_intervals(axis: Axes, amounts: Mapping[str, ReportedNumber], colour: str) -> None:
    """A row for each label, with its numbers beside it."""
    for row, amount in enumerate(amounts.values()):
        if amount.is_defined:
            axis.plot(amount.interval or [amount.value] * 2, [row, row], color=colour, solid_capstyle="butt")
            axis.plot(
                amount.value,
                row,
                "o",
                color=colour,
                markerfacecolor="white" if amount.is_doubtful else colour,
            )
        place = axis.get_yaxis_transform()
        axis.text(1.03, row, amount.in_words(), transform=place, va="center", fontsize=8)
    axis.axvline(0, color="black", linewidth=0.8)
    axis.set_yticks(range(len(amounts)), [wrapped(label, 14 if is_narrow() else 18) for label in amounts])
    axis.set_ylim(len(amounts) - 0.4, -0.6)
    axis.tick_params(axis="y", length=0)
    axis.locator_params(axis="x", nbins=5 if is_narrow() else 6, steps=[1, 2, 5, 10])
    axis.spines["left"].set_visible(False)
    axis.grid(axis="y", visible=False)


def effects(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    measure, names = spec.measure or "", results.study.group_names
    groups = [group for group in results.groups(spec.groups) if group in results.distinct_groups] or [
        EVERYONE
    ]
    runs = [run for run in runs_of(results, spec) if run in results.compared]
    if is_cut := len(runs) * len(groups) > MOST_ROWS:
        runs = [run for run in results.headline if run in runs] or runs[: len(results.headline)]
    if not runs:
        return None
    titles = [
        wrapped(
            f"{quoted(results.label(run))} compared with {quoted(results.label(reference))}",
            36 if is_narrow() else 80,
        )
        for run in runs
        if (reference := results.runs[run].reference)
    ]
    lines = sum(title.count("\n") + 1 for title in titles)
    figure = new_figure(0.65 + 0.17 * lines + len(runs) * (0.2 + 0.24 * len(groups)))
    axes, doubts = figure.subplots(len(runs), sharex=True, squeeze=False)[:, 0], False
    for axis, run, title in zip(axes, runs, titles, strict=True):
        amounts = {
            names[g]: results.effects[run, g].reported(measure) for g in groups if (run, g) in results.effects
        }
        draw_intervals(axis, amounts, colour_of(results, run))
        axis.set_title(title, loc="center" if is_narrow() else "left", x=0.6 if is_narrow() else 0)
        doubts |= any(amount.is_doubtful for amount in amounts.values())
    axes[-1].set_xlabel(axis_label(results, measure, runs))
    note = "Points are paired estimates, and lines are 95% simulation intervals." + HOLLOW * doubts
    return figure, note + " The other comparisons are in the tables." * is_cut

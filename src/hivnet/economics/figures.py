"""The cost-effectiveness plane, and the acceptability curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivnet.analysis.formatting import quoted
from hivnet.analysis.palette import colour_of
from hivnet.analysis.style import Drawn, add_legend, is_narrow, panels, wrapped
from hivnet.economics.appraisal import Appraisal
from hivnet.economics.comparisons import Standing
from hivnet.economics.words import money

MOST_SHOWN, MOST_POINTS = 12, 400


def in_money(axis: Axis, currency: str) -> None:
    axis.set_major_locator(MaxNLocator(3 if is_narrow() else 6))
    axis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount, currency)))


def _shown(runs: Sequence[str], first: Sequence[str]) -> list[str]:
    kept = list(dict.fromkeys([*first, *runs]))[:MOST_SHOWN]
    return [run for run in runs if run in kept]


def _left_out(runs: Sequence[str]) -> str:
    return f" Only {MOST_SHOWN} of the {len(runs)} scenarios are drawn." * (len(runs) > MOST_SHOWN)


def plane(appraisal: Appraisal, root: str, each: str) -> Drawn:
    """`each` is what one dot stands for."""
    results, economics, (figure, (axis,)) = appraisal.results, appraisal.economics, panels(1, 4.2)
    kept = [step.scenario for step in appraisal.frontier(root) if step.standing == Standing.FRONTIER]
    handles, differences = [], appraisal.against_root(root)
    means = {run: np.mean(its, axis=1) for run, its in differences.items()}
    for run in _shown(list(means), [root, *kept]):
        (cost, qalys), colour = differences[run], colour_of(results, run)
        axis.scatter(qalys[:MOST_POINTS], cost[:MOST_POINTS], s=7, color=colour, alpha=0.3, linewidths=0)
        style = {"marker": "o", "markersize": 7, "markeredgecolor": "black", "linestyle": "", "zorder": 4}
        handles += axis.plot(*means[run][::-1], color=colour, label=wrapped(results.label(run)), **style)  # type: ignore[arg-type]
    costs, qalys = np.transpose([means[run] for run in kept])
    handles += axis.plot(qalys, costs, color="black", linewidth=1.1, zorder=3, label="Efficient frontier")
    worth, limits = float(np.mean(appraisal.worth)), (axis.get_xlim(), axis.get_ylim())
    label = economics.worded(f"{money(worth, economics.currency)} a QALY")
    handles += axis.plot(
        limits[0], worth * np.array(limits[0]), "--", color="#595959", linewidth=1, label=label
    )
    axis.axhline(0, color="#999999", linewidth=0.7)
    axis.axvline(0, color="#999999", linewidth=0.7)
    axis.set(xlim=limits[0], ylim=limits[1], xlabel=economics.worded("QALYs gained"), ylabel="Extra cost")
    in_money(axis.yaxis, economics.currency)
    add_legend(figure, handles, below=True)
    return figure, economics.worded(
        f"Each scenario is compared with {quoted(results.label(root))}. A small dot is one {each}, and a "
        "large one is the mean. Below the dashed line, the QALYs are worth more than they "
        f"cost.{_left_out(list(means))}"
    )


def acceptability(appraisal: Appraisal, root: str, each: str) -> Drawn:
    results, economics, (figure, (axis,)) = appraisal.results, appraisal.economics, panels(1)
    curves, thresholds = appraisal.acceptability(root), appraisal.thresholds()
    handles: list[Line2D] = []
    for run in _shown(
        list(curves), sorted(curves, key=lambda run: -max(share.value for share in curves[run]))
    ):
        (share, _, low, high), colour = 100 * np.transpose(curves[run]), colour_of(results, run)
        axis.fill_between(thresholds, low.clip(0), high.clip(0, 100), color=colour, alpha=0.15, linewidth=0)
        handles += axis.plot(thresholds, share, color=colour, label=wrapped(results.label(run)))
    axis.axvline(float(np.mean(appraisal.worth)), color="#595959", linewidth=1, linestyle="--")
    axis.set(
        xlim=thresholds[[0, -1]], ylim=(-2, 102), xlabel=economics.worded("Willingness to pay for a QALY")
    )
    axis.set_ylabel(f"Best in this share of {each}s (%)")
    in_money(axis.xaxis, economics.currency)
    add_legend(figure, handles, below=True)
    return figure, (
        f"The share of {each}s in which each scenario has the highest net monetary benefit. Bands are 95% "
        f"confidence intervals, and the dashed line is the study's threshold.{_left_out(list(curves))}"
    )

"""The tornado plot, and an outcome against each input."""

from collections.abc import Sequence

import numpy as np

from hivnet.analysis.style import (
    DISTINCT,
    Drawn,
    is_narrow,
    label_rows,
    new_figure,
    panel_title,
    panels,
    wrapped,
)
from hivnet.sensitivity import draws

MOST_BARS, MOST_PANELS, MOST_POINTS = 15, 6, 1000
RAISES, LOWERS, UNCLEAR = *DISTINCT[:2], "#B5B5B5"


def tornado(drawn: draws.Drawn, findings: Sequence[draws.Finding]) -> Drawn | None:
    """A panel for each, one below the other."""
    if not (findings := [each for each in findings if np.isfinite(each.correlations.prcc).any()]):
        return None
    names = [wrapped(name, 24 if is_narrow() else 44) for name in drawn.names]
    bars, lines = min(len(names), MOST_BARS), max(name.count("\n") for name in names) + 1
    figure = new_figure(0.4 + len(findings) * (0.55 + bars * (0.12 + 0.15 * lines)))
    for axis, finding in zip(figure.subplots(len(findings), squeeze=False)[:, 0], findings, strict=True):
        places = -np.arange(len(order := finding.ranking[:bars]))
        prcc, low, high = (part[order] for part in finding.correlations[:3])
        colours = [
            (RAISES if p > 0 else LOWERS) if finding.is_clear(k) else UNCLEAR
            for k, p in zip(order, prcc, strict=True)
        ]
        axis.barh(places, prcc, height=0.62, color=colours)
        axis.hlines(places, low, high, color="black", linewidth=1)
        axis.axvline(0, color="black", linewidth=0.7)
        axis.set_yticks(places, [names[k] for k in order], fontsize=7 if is_narrow() else None)
        axis.set(xlim=(-1, 1), ylim=(0.4 - bars, 0.6))
        axis.grid(visible=False, axis="y")
        axis.set_title(wrapped(drawn.measure_in_words(finding.measure), 28 if is_narrow() else 60))
    axis.set_xlabel("PRCC" if is_narrow() else "Partial rank correlation (PRCC)")
    more = f" Only the strongest {bars} inputs are drawn." * (len(names) > bars)
    return figure, (
        "A bar to the right means that the outcome rises with the input, once the others are allowed for. "
        f"Lines are 95% confidence intervals, and a grey bar cannot be told from zero.{more}"
    )


def scatter(drawn: draws.Drawn, finding: draws.Finding) -> Drawn | None:
    if not (finite := np.flatnonzero(np.isfinite(finding.values))[:MOST_POINTS]).size:
        return None
    order, priors = finding.ranking[:MOST_PANELS], list(drawn.priors.values())
    figure, axes = panels(len(order), 3.2)
    for axis, k in zip(axes, order, strict=True):
        axis.scatter(
            drawn.inputs[finite, k], finding.values[finite], s=7, color=RAISES, alpha=0.5, linewidths=0
        )
        axis.locator_params(axis="x", nbins=4)
        axis.set_xlabel(priors[k].unit)
        panel_title(axis, drawn.names[k])
    label_rows(figure, axes, drawn.measure_in_words(finding.measure))
    return figure, (
        "Each dot is one draw, and the strongest input comes first. A rank correlation misses an effect that "
        "rises and then falls, which would show here."
    )

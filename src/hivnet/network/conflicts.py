"""Saying which targets no network can meet, and what values would work."""

from collections.abc import Callable

import numpy as np

from hivnet.network.cells import Cells
from hivnet.study.schema.model import NetworkModel

WithOneFixed = Callable[[int, float], np.ndarray]
"""From a term and its coefficient to each statistic's miss, when the other terms are fitted."""

SUSPECTS, MET = 2, 1e-3
EXTREME = 6.0  # a coefficient at which its statistic is near its bound


def _attainable(with_one_fixed: WithOneFixed, term: int) -> list[float] | None:
    """The least and the most that one statistic can be, over its target, while the others meet theirs."""
    ends = []
    for coefficient in (-EXTREME, EXTREME):
        misses = with_one_fixed(term, coefficient)
        if np.abs(np.delete(misses, term)).max(initial=0) > MET:
            return None
        ends.append(1 + float(misses[term]))
    return ends


def explain(
    model: NetworkModel,
    cells: Cells,
    coefficients: np.ndarray,
    misses: np.ndarray,
    with_one_fixed: WithOneFixed,
) -> str:
    """The suspects are the targets that are missed by most, and those whose coefficients ran furthest."""
    worst = [k for k in np.argsort(-np.abs(misses))[:6] if abs(misses[k]) > 0.1 * np.abs(misses).max()]
    # The other targets are derived from the overall mean, so it cannot be moved alone.
    movable = [
        k for k, term in enumerate(cells.terms) if term.stated and term.target and (k or len(misses) == 1)
    ]
    suspects = {
        k for size in (misses, coefficients) for k in sorted(movable, key=lambda k: -abs(size[k]))[:SUSPECTS]
    }
    ranges = {k: found for k in sorted(suspects) if (found := _attainable(with_one_fixed, k))}
    lines = []
    for k in dict.fromkeys([*ranges, *worst]):
        term = cells.terms[k]
        lines.append(f"  {term.key}: {100 * misses[k]:+.3g}%")
        if k in ranges:
            low, high = (term.stated * end for end in ranges[k])
            lines[-1] += (
                f". It is {term.stated:.3g}. With the others as they are, {low:.3g} to {high:.3g} would work"
            )
    cure = (
        "Bring one of these values into its range."
        if ranges
        else "No one value can mend it: move these in the directions shown."
    )
    return (
        f"{'.'.join(model.network.path_of(cells.name))}: no network meets all these targets. "
        "The nearest one differs from them by:\n"
        + "\n".join(lines)
        + f"\n{cure} If you changed the overall mean, "
        "scale its tables by the same factor, with {times: FACTOR}."
    )

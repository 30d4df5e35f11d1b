"""Finding where a noisy, roughly monotone curve meets a target."""

import numpy as np


def _bracket(values: np.ndarray, gaps: np.ndarray) -> tuple[int, int]:
    """The neighbours between which the gap changes sign. Each trial lies within the bracket before it."""
    low, high = 0, 1
    for trial in range(2, len(values)):
        if np.sign(gaps[trial]) == np.sign(gaps[low]):
            low = trial
        else:
            high = trial
    return low, high


def next_value(values: np.ndarray, gaps: np.ndarray) -> float:
    """Given the values tried, the two ends first, and each one's result minus the target.

    Responses to a rate level off like (a + b x) / (1 + c x), so that curve is put through three points.
    """
    if not gaps.all():
        return float(values[np.argmin(np.abs(gaps))])
    low, high = _bracket(values, gaps)
    (x0, x1), (y0, y1) = values[[low, high]], gaps[[low, high]]
    middle = float(np.sqrt(x0 * x1) if x0 > 0 else (x0 + x1) / 2)
    others = [k for k in np.argsort(np.abs(gaps)) if k not in (low, high)]
    if not others or not np.isfinite([y0, y1, gaps[others[0]]]).all():
        return middle
    x2, y2 = values[others[0]], gaps[others[0]]
    # The cross-ratio of four points is the same for x and for y.
    top, bottom = y0 * (y2 - y1) * (x2 - x0), y1 * (y2 - y0) * (x2 - x1)
    # Two equal results put the root on the bracket's end, where rounding alone would accept or refuse it.
    root = (top * x1 - bottom * x0) / (top - bottom) if top != bottom and y2 not in (y0, y1) else np.nan
    return float(root if x0 < root < x1 else x0 + (x1 - x0) * y0 / (y0 - y1))


def slope_at(root: float, values: np.ndarray, gaps: np.ndarray, noise: float) -> float:
    """Of that curve through the root, and the nearest trial on each side that is off by more than chance."""
    clear = np.isfinite(gaps) & (np.abs(gaps) > 4 * noise) & (values != root)
    sides = [np.flatnonzero(clear & (np.sign(values - root) == sign)) for sign in (-1, 1)]
    near = [side[np.argmin(np.abs(gaps[side]))] for side in sides if len(side)]
    secants = gaps[near] / (values[near] - root)
    if len(near) < 2:
        return float(secants[0]) if near else np.nan
    return float(secants.prod() * np.diff(values[near])[0] / np.diff(gaps[near])[0])

"""Local quadratic regression in any number of dimensions (Cleveland and Devlin, JASA 1988)."""

from itertools import combinations_with_replacement

import numpy as np


def loess(places: np.ndarray, values: np.ndarray, at: np.ndarray, span: float = 0.5) -> np.ndarray:
    """`places` and `at` have a row for each point. `span` is the share of points that each fit uses."""
    span = min(max(span, 6 * places.shape[1] ** 2 / len(places)), 1)  # few points need a wider one
    fitted = []
    for point in at:
        offsets = places - point
        distances = np.linalg.norm(offsets, axis=1)
        weights = (
            np.clip(1 - (distances / max(1.001 * np.quantile(distances, span), 1e-12)) ** 3, 0, 1) ** 1.5
        )
        squares = [a * b for a, b in combinations_with_replacement(offsets.T, 2)]
        terms = np.column_stack([np.ones(len(places)), offsets, *squares])
        fitted.append(
            np.linalg.lstsq(terms * weights[:, None], values * weights)[0][0]
        )  # tricube, once squared
    return np.array(fitted)

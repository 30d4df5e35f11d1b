"""Estimating every layer: the fit, then any refinement by simulation."""

import numpy as np

from hivnet.engine.draws import Streams
from hivnet.network.cells import Cells
from hivnet.network.closed import simulate_closed
from hivnet.network.fit import Fit, expected_statistics, fit_layer
from hivnet.network.rules import LayerRules
from hivnet.study.schema.model import NetworkModel

ROUNDS, FULL_STEPS = 12, 2
RECORDS, SETTLING = 60, 8
NUDGE = 1e-5


def refine(model: NetworkModel, name: str, coefficients: np.ndarray) -> np.ndarray:
    """Bring the closed, dynamic network to its targets by Robbins-Monro steps.

    The slopes come from the fixed point, which is close enough and has no noise. After the first few
    rounds the steps shrink like 1/n, which averages out the noise of the simulations.
    """
    cells = Cells(model, name)
    free = np.flatnonzero(np.isfinite(coefficients))
    targets = np.array([cells.terms[k].target for k in free])
    nudged = coefficients + NUDGE * np.eye(len(coefficients))[free]
    slopes = np.transpose([expected_statistics(cells, row)[free] for row in nudged])
    slopes = (slopes - expected_statistics(cells, coefficients)[free, None]) / NUDGE
    coefficients = coefficients.copy()
    for turn in range(ROUNDS):
        rules = LayerRules(model, name, coefficients, closed=True)
        simulated = simulate_closed(model, rules, Streams(0, "refine", turn), RECORDS)[SETTLING:, free].mean(
            axis=0
        )
        step = np.linalg.lstsq(slopes, targets - simulated, rcond=1e-6)[0]
        coefficients[free] += np.clip(step, -1, 1) / max(turn - FULL_STEPS + 1, 1)
    return coefficients


def fit_networks(model: NetworkModel) -> Fit:
    fit = {name: fit_layer(model, name) for name in model.network.layers}
    refined = [name for name, layer in model.network.partnerships.items() if layer.refine == "closed"]
    return fit | {name: refine(model, name, fit[name]) for name in refined}

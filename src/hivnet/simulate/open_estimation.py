"""Refining every layer in the running population, with its arrivals, ageing, departures and epidemic.

Each round simulates the model from its initial state, and measures the second half of the run. The
formation coefficients then take a damped Newton step, with slopes from the fixed point. The later rounds
are averaged (Polyak and Juditsky, SIAM J. Control Optim. 1992), until the average has settled. Whether the
fit is good enough is judged afterwards, on the runs that use it.
"""

import numpy as np

from hivnet.engine.draws import Streams
from hivnet.model.initial import initial_state
from hivnet.model.step import Engine
from hivnet.network.cells import Cells
from hivnet.network.fit import Fit, expected_amounts, fit_layer
from hivnet.network.rules import ENDING, FORMATION
from hivnet.network.statistics import measure, parts_of
from hivnet.study.schema.model import Model

APPROACH, FEWEST_AVERAGED, MOST_ROUNDS = 8, 8, 48
GAIN, LONGEST_STEP, NUDGE = 0.5, 0.7, 1e-5
MEN_IN_A_ROUND, MOST_STEPS_IN_A_ROUND = 2000, 10_000  # a small population is run several times
MEASUREMENTS = 64
TIES_WITHIN, OTHERS_WITHIN = 0.005, 0.015  # These are half of the gaps that the fit aims to stay within.


class _Steering:
    """Of one layer."""

    def __init__(self, model: Model, name: str, fitted: np.ndarray) -> None:
        self.cells = cells = Cells(model, name)
        self.free = np.array(
            [np.isfinite(c) and not term.held for c, term in zip(fitted, cells.terms, strict=True)]
        )
        self.wanted = (
            np.array([term.target for term in cells.terms]) / np.maximum(cells.fitted.nominal_bases, 1e-300)
        )[self.free]
        self.formation, self.ending = fitted.copy(), 1 / cells.durations
        nudged = [fitted + NUDGE * row for row in np.eye(len(fitted))[self.free]]
        ratios = [
            cells.fitted.statistics(a)[self.free] / cells.fitted.bases(a)[self.free]
            for a in (expected_amounts(cells, c) for c in (fitted, *nudged))
        ]
        self.inverse_slopes = np.linalg.pinv(
            (np.log(ratios[1:] or np.ones((0, 0))) - np.log(ratios[0])).T / NUDGE, rcond=1e-4
        )
        self.formations: list[np.ndarray] = []
        self.gaps: list[np.ndarray] = []
        self.exposure = np.zeros((2, len(cells.durations)))

    def steer(self, measured: np.ndarray, left: np.ndarray, approaching: bool) -> None:
        """`measured` is a round's mean, and `left` the partnerships that departures ended in a step."""
        statistics, ongoing, _, bases, *_ = parts_of(self.cells, measured)
        expected = bases[self.free] * self.wanted
        gaps = np.divide(
            statistics[self.free] - expected, expected, out=np.zeros(len(expected)), where=expected > 0
        )
        if not approaching:
            self.formations.append(self.formation.copy())
            self.gaps.append(gaps)
        step = -self.inverse_slopes @ (np.log1p(np.maximum(gaps, -0.8)) if approaching else GAIN * gaps)
        self.formation[self.free] += step * LONGEST_STEP / np.abs(step).max(initial=LONGEST_STEP)
        # Partnerships dissolve at a known rate, so only the share that departures end has to be measured.
        self.exposure = [left, ongoing] + self.exposure * (0 if approaching else 1)
        departed = self.exposure[0] / np.maximum(self.exposure[1], 1e-9)
        self.ending = np.maximum(1 - (1 - 1 / self.cells.durations) / np.maximum(1 - departed, 1e-9), 0)

    def settled(self) -> bool:
        """Each mean gap is small or within its error, and the number of partnerships is known well enough."""
        if len(self.gaps) < FEWEST_AVERAGED or not self.free.any():
            return not self.free.any()
        gaps, errors = (
            np.abs(np.mean(self.gaps, axis=0)),
            np.std(self.gaps, axis=0, ddof=1) / np.sqrt(len(self.gaps)),
        )
        ties_known = max(gaps[0], 2 * errors[0]) < TIES_WITHIN
        return bool(ties_known and np.all(gaps < np.maximum(OTHERS_WITHIN, errors)))


def observe(engine: Engine, steps: int, streams: Streams) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By layer, over the second half of a run: the mean measurement, and the partnerships that departures end
    in a step."""
    state, interval = initial_state(engine, streams), max(steps // 2 // MEASUREMENTS, 1)
    rounds = steps // 2 // interval
    measured: list[list[np.ndarray]] = []
    for stretch in (steps - rounds * interval, *[interval] * rounds):
        for layer in state.layers if len(measured) < 2 else ():
            layer.endings.left[:] = 0
        engine.advance(state, stretch)
        measured.append([measure(layer, interval) for layer in state.layers])
    return {
        layer.rules.name: (
            np.mean([row[k] for row in measured[1:]], axis=0),
            layer.endings.left / (rounds * interval),
        )
        for k, layer in enumerate(state.layers)
    }


def estimate_open(model: Model, steps: int) -> Fit:
    fit = {name: fit_layer(model, name) for name in model.network.layers}
    layers = {name: _Steering(model, name, fit[name]) for name in fit}
    runs = min(-(-MEN_IN_A_ROUND // model.population.size), max(MOST_STEPS_IN_A_ROUND // steps, 1))
    for turn in range(MOST_ROUNDS):
        trial = {f"{FORMATION}/{name}": layer.formation for name, layer in layers.items()}
        engine = Engine(
            model, fit | trial | {f"{ENDING}/{name}": layer.ending for name, layer in layers.items()}
        )
        observed = [observe(engine, steps, Streams(0, "estimation", turn * runs + k)) for k in range(runs)]
        for name, layer in layers.items():
            measured, left = (np.mean([run[name][part] for run in observed], axis=0) for part in range(2))
            layer.steer(measured, left, approaching=turn < APPROACH)
        if turn >= APPROACH and all(layer.settled() for layer in layers.values()):
            break
    for name, layer in layers.items():
        fit |= {f"{FORMATION}/{name}": np.mean(layer.formations, axis=0), f"{ENDING}/{name}": layer.ending}
    return fit

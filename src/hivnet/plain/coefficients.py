"""Looking up a layer's fitted coefficients for a man or a pair. networks.py says what they mean."""

import math
from collections.abc import Mapping

from hivnet.network.cells import Cells
from hivnet.network.fit import Fit
from hivnet.network.rules import ENDING, FORMATION
from hivnet.study.schema.model import Model


class LayerModel:
    """A cell is a kind of man whom the layer's terms cannot tell apart. Cells that mix alike make a class."""

    def __init__(self, model: Model, fit: Fit, layer: str) -> None:
        cells, coefficients = Cells(model, layer), fit.get(f"{FORMATION}/{layer}", fit[layer])
        self.levels = dict(cells.sizes)
        """For each trait that the layer depends on, its number of levels."""
        self.cells_in_class = len(cells.share) // cells.classes
        self.activity: list[float] = cells.activity(coefficients).tolist()
        """By cell: the product of the factors for a man's own traits."""
        self.presence: list[float] = cells.relative_activity.tolist()
        """By cell: what a man counts for in the size of the population. It is 1 in the published method."""
        self.degree_ratio: list[list[float]] = cells.degree_ratios(coefficients).tolist()
        """By cell and degree: the factor for one more partner. It holds the concurrency term and the cap."""
        self.mixing: list[list[float]] = cells.mixing(coefficients).tolist()
        """By pair of classes: the product of the factors for mixing. It is 0 if their roles do not fit."""
        self.age_gap: list[list[float]] = cells.gap_coefficients(coefficients).tolist()
        widest = max(*map(max, self.age_gap), 0) * cells.widest_gap
        self.highest_mixing = max(map(max, self.mixing)) * math.exp(widest)
        self.duration: list[list[float]] = (
            cells.durations[cells.pair_kind].tolist() if cells.partnerships else []
        )
        """By pair of classes: the mean, in steps."""
        refined = fit.get(f"{ENDING}/{layer}")
        self.refined_ending: list[list[float]] = (
            refined[cells.pair_kind].tolist() if refined is not None and self.duration else []
        )
        """Under open estimation: the probability of ending in a step."""

    def cell_of(self, traits: Mapping[str, int]) -> int:
        """The top level of a degree covers higher degrees too."""
        cell = 0
        for trait, levels in self.levels.items():
            cell = cell * levels + min(traits[trait], levels - 1)
        return cell

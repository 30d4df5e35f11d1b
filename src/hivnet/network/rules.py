"""What follows from a layer's coefficients: the tables that its samplers need."""

from collections.abc import Mapping

import numpy as np

from hivnet.network.buckets import Layout
from hivnet.network.cells import Cells
from hivnet.network.pairs import Weights
from hivnet.network.people import trait_rows
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import degree_trait

FORMATION, ENDING = "formation", "ending"  # in an open fit


class LayerRules:
    """They never change, so replicates share them."""

    def __init__(
        self,
        model: NetworkModel,
        name: str,
        coefficients: np.ndarray,
        closed: bool = False,
        formation: np.ndarray | None = None,
        ending: np.ndarray | None = None,
    ) -> None:
        self.name, self.number = name, list(model.network.layers).index(name)
        self.cells = cells = Cells(model, name)
        rows = trait_rows(model)
        self.max_degree = cells.partnerships.max_degree if cells.partnerships else 0
        self.degree_row = int(rows.get(degree_trait(name), -1))
        own = _sizes(cells)
        others = [] if closed else [Cells(model, other) for other in model.network.layers]
        sizes = max((_sizes(each) for each in others if _is_finer(each, cells)), key=len, default=own)
        self.layout = Layout(tuple(int(rows[trait]) for trait in sizes), tuple(sizes.values()))
        """Layers share the finest buckets that suit them, so that a man who changes is moved only once."""
        levels = dict(zip(sizes, np.indices(self.layout.sizes).reshape(len(sizes), -1), strict=True))
        own_cell = np.ravel_multi_index([levels[trait] for trait in own], tuple(own.values()))
        self.fitted_cell = own_cell // (self.max_degree + 1)
        """By cell of the buckets: the one among `cells` in which it lies."""
        self.cross_section = _weights(cells, coefficients, own_cell)
        self.formation = _weights(cells, coefficients if formation is None else formation, own_cell)
        if cells.partnerships:
            # Formation odds are the cross-sectional odds over D - 1 (Carnegie et al., JCGS 2015).
            self.formation.mixing = self.formation.mixing / (cells.durations[cells.pair_kind] - 1)
        elif proposals := model.network.contacts[name].proposals_per_man:
            self.formation.proposals = proposals
        both_stay = 1.0 if closed else (1 - model.clock.chance(model.network.departures)) ** 2
        self.ending_probability = 1 - (1 - 1 / cells.durations) / both_stay if ending is None else ending
        duration_trait = cells.partnerships.duration.trait if cells.partnerships else None
        self.duration_rows = [rows[duration_trait]] if duration_trait else []


def _sizes(cells: Cells) -> dict[str, int]:
    """A sampler's cells also tell a man's degree in the layer itself."""
    own = {degree_trait(cells.name): cells.partnerships.max_degree + 1} if cells.partnerships else {}
    return cells.sizes | own


def _is_finer(other: Cells, cells: Cells) -> bool:
    """Whether it has the same classes, and tells apart all the men that `cells` does."""
    return other.class_sizes == cells.class_sizes and _sizes(cells).items() <= _sizes(other).items()


_made: dict[tuple[str, bytes], list[LayerRules]] = {}
MOST_KEPT = 4


def rules_of_layers(model: NetworkModel, fit: Mapping[str, np.ndarray]) -> list[LayerRules]:
    """The last few are kept, because a run's engines seldom differ in their networks."""
    values = b"".join(name.encode() + np.asarray(fit[name], float).tobytes() for name in sorted(fit))
    population = model.population.model_dump_json(exclude={"arrivals", "represents"})
    key = f"{model.time!r}{population}{model.network.model_dump_json()}", values
    if key not in _made:
        if len(_made) >= MOST_KEPT:
            del _made[next(iter(_made))]
        _made[key] = [
            LayerRules(
                model,
                name,
                fit[name],
                formation=fit.get(f"{FORMATION}/{name}"),
                ending=fit.get(f"{ENDING}/{name}"),
            )
            for name in model.network.layers
        ]
    return _made[key]


def _weights(cells: Cells, coefficients: np.ndarray, own_cell: np.ndarray) -> Weights:
    ratios = cells.degree_ratios(coefficients)
    degrees = ratios.shape[1]
    # ahead[cell, d, n] is the ratio for a man of degree d who has gained n partners.
    ahead = np.lib.stride_tricks.sliding_window_view(
        np.pad(ratios, ((0, 0), (0, degrees - 1))), degrees, axis=1
    )
    bound = (ahead * np.cumprod(ahead > 0, axis=2)).max(axis=2)
    activity = (cells.activity(coefficients)[:, None] * bound).ravel()[own_cell]
    acceptance = (ahead / np.where(bound > 0, bound, 1)[:, :, None]).reshape(-1, degrees)
    gap = cells.gap_coefficients(coefficients)
    mixing = cells.mixing(coefficients) * np.exp(np.maximum(gap, 0) * cells.widest_gap)
    gap = (gap if gap.any() else np.zeros((0, 0))).astype(np.float32)
    in_class = len(activity) // cells.classes
    highest = activity.reshape(cells.classes, -1).max(axis=1)
    return Weights(
        activity=activity,
        presence=np.repeat(cells.relative_activity, degrees)[own_cell],
        mixing=mixing,
        acceptance=acceptance[own_cell],
        cells_in_class=in_class,
        class_of_cell=np.arange(len(activity), dtype=np.int32) // in_class,
        gap=gap,
        widest_gap=cells.widest_gap,
        proposals=np.inf,
        mean_weight=2 * cells.terms[0].target,
        highest_weight=float((np.outer(highest, highest) * mixing).max()),
    )

"""A layer in a running simulation: its ties, and the tables that its samplers need."""

from collections.abc import Mapping

import numpy as np

from hivnet.kernels.scans import empty_scratch
from hivnet.network.buckets import Buckets, Layout, empty_buckets, refresh
from hivnet.network.cells import Cells
from hivnet.network.contacts import draw_contacts
from hivnet.network.cross_section import draw_cross_section
from hivnet.network.dissolution import Endings, dissolve, end_ties_of
from hivnet.network.formation import NO_ROOM, empty_candidates, replay, trace_candidates
from hivnet.network.pairs import Weights, empty_batch, empty_sums
from hivnet.network.people import People, trait_rows
from hivnet.network.ties import begin_all, empty_ties
from hivnet.streams import Streams
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import degree_trait

FORMATION, ENDING = "formation", "ending"  # in an open fit
TIE_ARRAYS = ("size", "first", "second", "since", "id", "of_man")


class LayerRules:
    """What follows from a layer's coefficients. It never changes, so replicates share it."""

    def __init__(
        self,
        model: NetworkModel,
        name: str,
        coefficients: np.ndarray,
        closed: bool = False,
        formation: np.ndarray | None = None,
        ending: np.ndarray | None = None,
    ) -> None:
        self.name = name
        self.cells = cells = Cells(model, name)
        rows, sizes = trait_rows(model), dict(cells.sizes)
        self.max_degree = cells.partnerships.max_degree if cells.partnerships else 0
        self.degree_row = int(rows.get(degree_trait(name), -1))
        if cells.partnerships:
            sizes[degree_trait(name)] = self.max_degree + 1  # a sampler's cells also tell his own degree
        self.layout = Layout(
            np.array([rows[t] for t in sizes], np.int32), np.array([*sizes.values()], np.int32)
        )
        self.cross_section = _weights(cells, coefficients)
        self.formation = self.cross_section if formation is None else _weights(cells, formation)
        if cells.partnerships:
            # Formation odds are the cross-sectional odds over D - 1 (Carnegie et al., JCGS 2015).
            mixing = self.formation.mixing / (cells.durations[cells.pair_kind] - 1)
            self.formation = self.formation._replace(mixing=mixing)
        elif proposals := model.network.contacts[name].proposals_per_man:
            self.formation = self.formation._replace(proposals=proposals)
        both_stay = 1.0 if closed else (1 - model.clock.chance(model.network.departures)) ** 2
        self.ending_chance = 1 - (1 - 1 / cells.durations) / both_stay if ending is None else ending


def _weights(cells: Cells, coefficients: np.ndarray) -> Weights:
    ratios = cells.degree_ratios(coefficients)
    degrees = ratios.shape[1]
    # ahead[cell, d, n] is the ratio for a man of degree d who has gained n ties
    ahead = np.lib.stride_tricks.sliding_window_view(
        np.pad(ratios, ((0, 0), (0, degrees - 1))), degrees, axis=1
    )
    bound = (ahead * np.cumprod(ahead > 0, axis=2)).max(axis=2)
    activity = (cells.activity(coefficients)[:, None] * bound).ravel()
    acceptance = (ahead / np.where(bound > 0, bound, 1)[:, :, None]).reshape(-1, degrees)
    gap = cells.gap_coefficients(coefficients)
    mixing = cells.mixing(coefficients) * np.exp(np.maximum(gap, 0) * cells.widest_gap)
    gap = (gap if gap.any() else np.zeros((0, 0))).astype(np.float32)
    in_class = len(activity) // cells.classes
    highest = activity.reshape(cells.classes, -1).max(axis=1)
    return Weights(
        activity=activity,
        presence=np.repeat(cells.relative_activity, degrees),
        mixing=mixing,
        acceptance=acceptance.copy(),
        cells_in_class=in_class,
        class_of_cell=np.arange(len(activity), dtype=np.int32) // in_class,
        gap=gap,
        widest_gap=np.float32(cells.widest_gap),
        proposals=np.inf,
        mean_weight=2 * cells.terms[0].target,
        highest_weight=float((np.outer(highest, highest) * mixing).max()),
    )


class Layer:
    def __init__(self, rules: LayerRules, slots: int) -> None:
        self.rules = rules
        self.ties = empty_ties(0, 0, rules.max_degree, rules.degree_row)
        self.buckets = empty_buckets(rules.layout, 0)
        self.batch = empty_batch()
        self.resize(slots)
        self._ended = np.zeros((2, 0), np.int64)
        self.adopt(rules)

    def adopt(self, rules: LayerRules) -> None:
        """Follow new rules, keeping the ties."""
        if not np.array_equal(rules.layout, self.rules.layout):
            self.buckets = empty_buckets(rules.layout, len(self.buckets.cell))
        self.rules = rules
        self.sums = empty_sums(rules.formation)
        chance, classes = rules.ending_chance, rules.formation.class_of_cell
        if self._ended.shape[1] != len(chance):  # else the counts run on, lest a duration be overstated
            self._ended = np.zeros((2, len(chance)), np.int64)
        self.endings = Endings(
            chance, float(chance.max(initial=0)), rules.cells.pair_kind, classes, *self._ended
        )

    def resize(self, slots: int) -> None:
        """Make room for more men."""
        room = slots * self.rules.max_degree // 2 if self.rules.max_degree else len(self.ties.id)
        self._resize_ties(room, slots)
        self.buckets = empty_buckets(self.rules.layout, slots)
        self.candidates, self._cells = empty_candidates(256, slots), np.empty(slots, np.uint16)

    def _resize_ties(self, room: int, slots: int) -> None:
        old, self.ties = self.ties, empty_ties(room, slots, self.rules.max_degree, self.rules.degree_row)
        for name in TIE_ARRAYS:
            kept = getattr(old, name) if name in ("size", "of_man") else getattr(old, name)[: old.size[0]]
            getattr(self.ties, name)[: len(kept)] = kept
        self.scratch = empty_scratch(max(slots, room))
        self.seen = np.zeros(0 if self.rules.max_degree else 1 << (2 * room).bit_length(), np.int64)

    def refresh(self, people: People) -> None:
        refresh(self.buckets, self.rules.layout, people.traits, self._cells, self.scratch)

    def start(self, people: People, streams: Streams) -> None:
        """Draw a cross-section, which takes the place of the men's placeholder degrees."""
        self.ties.size[0] = 0
        if not self.rules.max_degree:
            self.refresh(people)
            self._draw_contacts(self.rules.cross_section, people, streams, 0)
            return
        people.traits[self.rules.degree_row] = 0
        self.refresh(people)
        key = streams[f"cross_section/{self.rules.name}"]
        draw_cross_section(
            self.ties, people, self.rules.cross_section, self.buckets, self.sums, self.batch, key
        )

    def advance(self, people: People, streams: Streams, step: int) -> None:
        self.refresh(people)
        if not self.rules.max_degree:
            self._draw_contacts(self.rules.formation, people, streams, step)
            return
        # Formation and dissolution both start from the last step's ties.
        first, second = self.draw_new_ties(people, streams, step)
        key = streams[f"dissolution/{self.rules.name}"]
        dissolve(self.ties, people, self.buckets, self.endings, key, step, self.scratch)
        begin_all(self.ties, people, first, second, step)

    def draw_new_ties(self, people: People, streams: Streams, step: int) -> tuple[np.ndarray, np.ndarray]:
        weights, key = self.rules.formation, streams[f"formation/{self.rules.name}"]
        while True:
            count = trace_candidates(
                self.candidates, people, weights, self.buckets, self.sums, self.batch, key, step
            )
            if count != NO_ROOM:
                break
            self.candidates = empty_candidates(2 * len(self.candidates.born), len(people.id))
        new = np.empty((2, count), np.int32)
        formed = replay(
            self.candidates,
            self.candidates.born[:count].argsort(),
            self.ties,
            people,
            weights,
            self.buckets,
            new,
        )
        return new[0, :formed], new[1, :formed]

    def _draw_contacts(self, weights: Weights, people: People, streams: Streams, step: int) -> None:
        key = streams[f"contacts/{self.rules.name}"]
        while True:
            needed = draw_contacts(
                self.ties, people, weights, self.buckets, self.sums, self.batch, self.seen, key, step
            )
            if needed <= len(self.ties.id):
                return
            self._resize_ties(needed + needed // 4, len(people.id))

    def remove(self, people: People, men: np.ndarray) -> None:
        """End the ties of men who have left. Their contacts are dropped at the next draw."""
        if self.rules.max_degree:
            end_ties_of(men, self.ties, people, self.buckets, self.endings)

    def snapshot(self) -> dict[str, np.ndarray]:
        """The order within each bucket decides who is drawn, so it is part of the state."""
        ties = {f"ties/{name}": getattr(self.ties, name).copy() for name in TIE_ARRAYS}
        ties["layout"] = np.array(self.rules.layout)
        return ties | {f"buckets/{name}": array.copy() for name, array in self.buckets._asdict().items()}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.ties = self.ties._replace(**{name: arrays[f"ties/{name}"] for name in TIE_ARRAYS})  # type: ignore[arg-type]
        self._resize_ties(len(self.ties.id), len(self.ties.of_man))
        if np.array_equal(arrays["layout"], self.rules.layout):  # else they stay empty, and are refilled
            self.buckets = Buckets(*(arrays[f"buckets/{name}"].copy() for name in Buckets._fields))

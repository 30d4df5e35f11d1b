"""Everything that changes in a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hivnet.engine.blocks import Block
from hivnet.engine.draws import Streams
from hivnet.engine.sequence import StepPart
from hivnet.engine.tables import LINE, Table, grown
from hivnet.model.ageing import years_per_step
from hivnet.model.order import PROCESSES
from hivnet.model.world import World
from hivnet.network.layers import Layer, below
from hivnet.network.people import COLUMNS, TRAIT_COLUMNS, People
from hivnet.network.rules import LayerRules
from hivnet.reading.units import Duration
from hivnet.study.outcomes.measures import LOG_COLUMNS
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import OFFERS

_DECLARED = {name: kind for process in PROCESSES for name, kind in process.attributes.items()}
# A row begins as the networks expect. The smallest attributes and the most read come next.
ATTRIBUTES = COLUMNS | dict(
    sorted(
        _DECLARED.items(),
        key=lambda item: (
            np.dtype(item[1].stored).itemsize > 1,
            not item[1].front,
            -np.dtype(item[1].stored).itemsize,
        ),
    )
)


class Men(Table, columns=ATTRIBUTES, width=2 * LINE):
    """A slot that is not `present` holds each attribute's blank value."""


Parameters: Any = type(
    "Parameters", (Block,), {"__annotations__": {p.name: p.parameters for p in PROCESSES if p.parameters}}
)


class State(World, Parameters):
    men: Men
    variants: tuple[Parameters, ...]

    def __init__(self, model: Model, slots: int, layers: Sequence[LayerRules], streams: Streams) -> None:
        self.streams, self.seed, self.men = streams, streams.root, Men()
        self.first_seed, self.reseeded_at, self.scale = streams.root, 0, model.population.scale
        self.people = People(len(model.network.partnerships))
        self.people.changes = self.men.changes
        self.years_per_step, self.year = years_per_step(model), model.clock.whole_steps(Duration(1, "year"))
        self.step, self.highest_susceptibility = 0, 1
        self.flows = np.zeros((len(model.flows), len(model.races), len(model.population.age_group_labels)))
        self.log: list[np.ndarray] = []
        """The entries of the transmission log, if it is kept. They are no part of a snapshot."""
        self.own: dict[str, np.ndarray] = {}
        """The attributes of users' processes."""
        self.own_blanks: dict[str, float] = {}
        self.varying: set[str] = set()
        """The processes whose parameters differ between variants."""
        self.programme_names: list[str] = []
        """In the order of their numbers."""
        self.joined_at, self.offered, self.sti_susceptibility = np.zeros((3, 0, 0))
        self.owed = np.zeros(0)
        self.engine: object = None
        """The one that has taken it over, and has given it `parts`, `sequences` of them and a `census`."""
        self.observers: list[StepPart] = []
        """They follow each census, whichever engine takes the step."""
        self.layers = ()
        self.resize(slots)
        self.layers = tuple(Layer(rules, self.people, streams) for rules in layers)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "step":
            self.people.step, self.people.years = value, value * self.years_per_step

    def resize(self, slots: int) -> None:
        """Make room for more men."""
        self.men.resize(slots)
        self.people.use(self.men.data, self.men.more)
        self.own = {
            name: grown(column, slots, self.own_blanks.get(name, 0)) for name, column in self.own.items()
        }
        self.joined_at = grown(self.joined_at.T, slots).T
        self.sti_susceptibility = grown(self.sti_susceptibility.T, slots, 1).T
        self.marks, self.new_log = np.zeros(slots, np.uint8), np.zeros((slots, len(LOG_COLUMNS)), np.int32)
        for layer in self.layers:
            layer.make_room_for_men()

    def declare(self, name: str, blank: float) -> None:
        """Add an attribute of a user's process, unless a snapshot has brought it."""
        self.own_blanks[name] = blank
        if name not in self.own:
            self.own[name] = np.full(self.men.slots, blank)

    def count_flows(self, number: int) -> None:
        """Programmes come and go, and their incident counts are the last ones."""
        if number != len(self.flows):
            self.flows = grown(self.flows[:number], number)

    def continue_with(self, streams: Streams) -> None:
        """Go on with other random numbers, as a scenario does after its burn-in."""
        self.first_seed, self.reseeded_at = self.seed, self.step
        self.streams, self.seed, self.engine = streams, streams.root, None
        for layer in self.layers:
            layer.use(streams)

    def real_men_for_each(self, model: Model) -> float:
        """If the men who are present now stand for the study's real population."""
        represents = model.population.represents
        return represents / max(int(self.men.present.sum()), 1) if represents else 1.0

    def as_bytes(self) -> bytes:
        """All that a rule can change."""
        return self.men.as_bytes() + self.flows.tobytes()

    def snapshot(self) -> dict[str, np.ndarray]:
        arrays = {"step": np.array(self.step), "next_id": np.array(self.next_id)}
        arrays |= {"seeds": np.array([self.first_seed, self.seed], np.uint64)}
        arrays |= {"reseeded_at": np.array(self.reseeded_at), "scale": np.array(self.scale)}
        arrays |= {"owed": self.owed.copy(), "offered": self.offered.copy()} if self.programme_names else {}
        arrays |= {"flows": self.flows.copy(), "traits": self.people.traits.copy()}
        arrays |= {
            f"men/{name}": getattr(self.men, name).copy() for name in ATTRIBUTES if name not in TRAIT_COLUMNS
        }
        arrays |= {f"own/{name}": column.copy() for name, column in self.own.items()}
        for number, name in enumerate(self.programme_names):
            arrays |= {f"programmes/{number}/{name}": self.joined_at[number].copy()}
        for layer in self.layers:
            arrays |= {f"layers/{layer.rules.name}/{name}": array for name, array in layer.snapshot().items()}
        return arrays

    @classmethod
    def restored(
        cls, arrays: Mapping[str, np.ndarray], model: Model, layers: Sequence[LayerRules], streams: Streams
    ) -> "State":
        """An attribute that the arrays lack stays blank."""
        state = cls(model, arrays["traits"].shape[1], layers, streams)
        state.step, state.next_id = int(arrays["step"]), int(arrays["next_id"])
        state.people.traits[:] = arrays["traits"]
        if "seeds" in arrays:
            first, last = arrays["seeds"]
            goes_on = last == streams.root
            state.first_seed, state.scale = first if goes_on else last, float(arrays["scale"])
            state.reseeded_at = int(arrays["reseeded_at"]) if goes_on else state.step
        if arrays["flows"].shape == state.flows.shape:
            state.flows[:] = arrays["flows"]
        for name, column in below("men/", arrays).items():
            if name in ATTRIBUTES:
                getattr(state.men, name)[:] = column
        state.own = {name: column.copy() for name, column in below("own/", arrays).items()}
        joined_at = sorted(below("programmes/", arrays).items(), key=lambda item: int(item[0].split("/")[0]))
        state.programme_names = [key.partition("/")[2] for key, _ in joined_at]
        state.joined_at = np.reshape([steps for _, steps in joined_at], (len(joined_at), state.men.slots))
        state.owed = np.array(arrays.get("owed", [-1.0] * len(joined_at)))
        state.offered = np.array(arrays.get("offered", np.ones((len(joined_at), len(OFFERS)))))
        for layer in state.layers:
            layer.restore(below(f"layers/{layer.rules.name}/", arrays))
        return state

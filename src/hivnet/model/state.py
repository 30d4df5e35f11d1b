"""Everything that changes in a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed
from hivnet.kernels.scans import empty_scratch
from hivnet.model.men import COLUMNS, TRAIT_ROWS, Men
from hivnet.network.layers import Layer, LayerRules
from hivnet.network.people import People, Row
from hivnet.streams import Streams
from hivnet.study.schema.model import Model


@packed
class _Store(NamedTuple):
    traits: np.ndarray
    integers: np.ndarray
    floats: np.ndarray
    codes: np.ndarray
    bits: np.ndarray
    blank_integers: np.ndarray
    blank_floats: np.ndarray
    blank_codes: np.ndarray
    blank_bits: np.ndarray


class State:
    """Columns of one type are the rows of one table, so that a man is cleared or copied in one go."""

    def __init__(
        self, slots: int, flow_shape: tuple[int, ...], layers: Sequence[LayerRules], streams: Streams
    ) -> None:
        self.streams = streams
        self.step = 0
        self.next_id = 0
        self.flows = np.zeros(flow_shape, np.int32)
        """Events since the last census, by flow, race and age group."""
        self.log: list[np.ndarray] = []
        """Entries of the transmission log, if it is kept. They are no part of a snapshot."""
        self.traits = np.zeros((Row.DEGREES + sum(rules.max_degree > 0 for rules in layers), 0), np.uint8)
        self._names: dict[type, list[str]] = {}
        for name, (kind, _) in COLUMNS.items():
            self._names.setdefault(kind, []).append(name)
        self._blanks: list[np.ndarray] = [
            np.array([COLUMNS[name][1] for name in names], kind) for kind, names in self._names.items()
        ]
        self._tables = [np.empty((len(blank), 0), blank.dtype) for blank in self._blanks]
        self.own: dict[str, np.ndarray] = {}
        """The attributes of users' processes."""
        self._own_blanks: dict[str, float] = {}
        self.layers = [Layer(rules, 0) for rules in layers]
        self.resize(slots)

    def resize(self, slots: int) -> None:
        """Make room for more men."""
        more = slots - self.traits.shape[1]
        self.traits = np.pad(self.traits, ((0, 0), (0, more)))
        self.__dict__.update(
            dict.fromkeys(("columns", "men", "people", "_store"))
        )  # so that each old table is freed in turn
        for k, blank in enumerate(self._blanks):
            self._tables[k] = np.hstack([self._tables[k], np.repeat(blank[:, None], more, axis=1)])
        self.own = {
            name: np.pad(column, (0, more), constant_values=self._own_blanks[name])
            for name, column in self.own.items()
        }
        self.columns = {
            name: row
            for names, table in zip(self._names.values(), self._tables, strict=True)
            for name, row in zip(names, table, strict=True)
        }
        self.men = Men(**{name: self.traits[row] for name, row in TRAIT_ROWS.items()}, **self.columns)
        self.people = People(self.men.id, self.men.age, self.traits)
        self._store = _Store(self.traits, *self._tables, *self._blanks)
        self.scratch = empty_scratch(slots)
        self.kinds = np.zeros(slots, np.uint8)
        """As in conduct.py, when they were last worked out."""
        for layer in self.layers:
            layer.resize(slots)

    def remove(self, men: np.ndarray) -> None:
        for layer in self.layers:
            layer.remove(self.people, men)
        _clear(self._store, men)
        for name, column in self.own.items():
            column[men] = self._own_blanks[name]

    def declare(self, name: str, blank: float) -> None:
        """Add an attribute, unless a snapshot has brought it."""
        self._own_blanks[name] = blank
        if name not in self.own:
            self.own[name] = np.full(len(self.men.id), blank)

    def snapshot(self) -> dict[str, np.ndarray]:
        arrays = {"step": np.array(self.step), "next_id": np.array(self.next_id)}
        arrays |= {"flows": self.flows.copy(), "traits": self.traits.copy()}
        arrays |= {f"men/{name}": column.copy() for name, column in self.columns.items()}
        arrays |= {f"own/{name}": column.copy() for name, column in self.own.items()}
        for layer in self.layers:
            arrays |= {f"layers/{layer.rules.name}/{name}": array for name, array in layer.snapshot().items()}
        return arrays

    @classmethod
    def restored(
        cls, arrays: Mapping[str, np.ndarray], layers: Sequence[LayerRules], streams: Streams
    ) -> "State":
        state = cls(arrays["traits"].shape[1], arrays["flows"].shape, layers, streams)
        state.step, state.next_id = int(arrays["step"]), int(arrays["next_id"])
        state.flows[:], state.traits[:] = arrays["flows"], arrays["traits"]
        for name, column in state.columns.items():
            column[:] = arrays.get(f"men/{name}", column)  # one that an earlier release lacked stays blank
        state.own = {
            name.removeprefix("own/"): arrays[name].copy() for name in arrays if name.startswith("own/")
        }
        for layer in state.layers:
            prefix = f"layers/{layer.rules.name}/"
            layer.restore(
                {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
            )
        return state


def flow_shape(model: Model) -> tuple[int, ...]:
    return len(model.flows), len(model.races), len(model.population.age_group_labels)


Process = Callable[[State], None]
"""One part of a step."""


@helper
def _blank(table: np.ndarray, blanks: np.ndarray, man: int) -> None:
    for row in range(len(table)):
        table[row, man] = blanks[row]


@kernel
def _clear(store: _Store, men: np.ndarray) -> None:
    for man in men:
        store.traits[:, man] = 0
        _blank(store.integers, store.blank_integers, man)
        _blank(store.floats, store.blank_floats, man)
        _blank(store.codes, store.blank_codes, man)
        _blank(store.bits, store.blank_bits, man)

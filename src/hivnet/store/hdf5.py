"""The HDF5 files. Each says what it is, what made it, and from which inputs."""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from hivnet.errors import InputError
from hivnet.files import blaming_the_file_system, replacing, retry_io
from hivnet.installation import versions
from hivnet.simulate.results import BURNIN, Recording
from hivnet.store import migrations
from hivnet.store.batches import batch_replicates
from hivnet.store.tasks import FORMAT, RUNS, RunTask, Task
from hivnet.study.outcomes.measures import LOG_COLUMNS
from hivnet.study.outcomes.records import regular_steps
from hivnet.study.schema.model import Model

Taken = TypeVar("Taken")

LOG, WARNINGS, HEALTH = "transmissions", "warnings", "health"
MOST_WARNINGS, LONGEST_WARNING = 5, 400
BLOCK = 16  # replicates compressed together
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, ValueError, OverflowError)
_CHECKED = {"compression": "gzip", "shuffle": True, "fletcher32": True}


@contextmanager
def _creating(path: Path, task: Task) -> Iterator[h5py.File]:
    with replacing(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update({"format": FORMAT, "key": task.key, "name": path.name} | versions())
        file["task"] = task.as_json()
        yield file


def _read(path: Path, take: Callable[[h5py.File], Taken]) -> Taken:
    """Refuse a file that is damaged, or that was not made for this place in the store."""
    cure = "Delete it and run again: only what it held is recomputed."

    def take_from(source: Path | BytesIO) -> Taken:
        with h5py.File(source, "r", locking=False) as file:
            if "hivnet" in file.attrs and file.attrs["format"] > FORMAT:
                raise InputError(f"{path}: was written by hivnet {file.attrs['hivnet']}. Upgrade to read it.")
            # Unlike `get`, `in` does not take a failed read for an absent name.
            held = [file.attrs[name] for name in ("key", "name") if name in file.attrs]
            if held != [path.parent.name, path.name]:
                raise InputError(f"{path}: is not the result that belongs here, but another file. {cure}")
            return take(file)

    try:
        with suppress(*_HDF5_ERRORS):
            return retry_io(path, lambda: take_from(path))
        # HDF5 does not always say that a read failed, so only a copy in memory can prove a file damaged.
        return take_from(BytesIO(retry_io(path, path.read_bytes)))
    except FileNotFoundError:
        raise InputError(f"{path}: is missing. Run again to recompute it.") from None
    except _HDF5_ERRORS as error:
        raise InputError(f"{path}: is truncated or damaged ({error}). {cure}") from None


def _put(file: h5py.File, group: str, arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        file.create_dataset(f"{group}/{name}", data=array, **(_CHECKED if array.ndim and array.size else {}))


def write_arrays(path: Path, task: Task, arrays: Mapping[str, np.ndarray]) -> None:
    def write() -> None:
        with _creating(path, task) as file:
            _put(file, "arrays", arrays)

    retry_io(path, write, "written")


def write_states(path: Path, task: Task, states: Iterable[Mapping[str, np.ndarray]]) -> None:
    """Each goes in a group named by its replicate."""
    with blaming_the_file_system(path), _creating(path, task) as file:
        for replicate, state in zip(batch_replicates(path.name), states, strict=True):
            _put(file, str(replicate), state)


def read_arrays(path: Path, group: str = "arrays") -> dict[str, np.ndarray]:
    def take(file: h5py.File) -> dict[str, np.ndarray]:
        names: list[str] = []
        file[group].visit(names.append)
        return {
            name: np.asarray(item[()])
            for name in names
            if isinstance(item := file[group][name], h5py.Dataset)
        }

    return _read(path, take)


def read_state(path: Path, group: str = "arrays") -> dict[str, np.ndarray]:
    return migrations.state(read_arrays(path, group))


def made_by(path: Path) -> dict[str, str]:
    """The versions that wrote a file, as far as it records them."""
    return _read(path, lambda file: {name: file.attrs[name] for name in versions() if name in file.attrs})


def _append_log(file: h5py.File, model: Model, replicate: int, log: np.ndarray) -> None:
    """A column of codes carries its labels, so that the file explains itself."""
    for name, column in zip(("replicate", *LOG_COLUMNS), (np.full(len(log), replicate), *log.T), strict=True):
        if f"{LOG}/{name}" not in file:
            made = file.create_dataset(
                f"{LOG}/{name}", (0,), np.int32, maxshape=(None,), chunks=(4096,), **_CHECKED
            )
            if labels := model.log_labels.get(name):
                made.attrs["labels"] = labels
        stored = file[LOG][name]
        held = len(stored)
        stored.resize((held + len(log),))
        stored[held:] = column


@contextmanager
def _keeping_warnings(file: h5py.File) -> Iterator[None]:
    """A user's process may give Python warnings, which the report should show."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    texts = [f"{Path(w.filename).name}, line {w.lineno}: {w.message}"[:LONGEST_WARNING] for w in caught]
    if texts:
        file.attrs[WARNINGS] = json.dumps(list(dict.fromkeys(texts))[:MOST_WARNINGS])


def write_batch(path: Path, task: RunTask, recordings: Iterable[Recording]) -> None:
    """Recordings are written as they come, so memory does not grow with their number."""
    model, total = task.counted, len(batch_replicates(path.name))
    with blaming_the_file_system(path), _creating(path, task) as file, _keeping_warnings(file):
        file.attrs.update({"seed": task.seed, "groups": model.groups})
        written, waiting = 0, iter(recordings)
        while block := list(islice(waiting, BLOCK)):
            series = np.array([recording.series for recording in block])
            arrays = {"replicates": np.array([recording.replicate for recording in block])}
            arrays["last_steps"] = np.array([recording.last_step for recording in block])
            if "scales" in file or (not written and (model.population.represents or block[0].scale != 1)):
                arrays["scales"] = np.array([recording.scale for recording in block])
            # By replicate, group and record: runs of like values compress best.
            arrays |= {
                f"series/{name}": series[..., k].swapaxes(1, 2) for k, name in enumerate(model.measures)
            }
            if block[0].totals is not None:
                totals = np.array([recording.totals for recording in block]).swapaxes(1, 2)
                arrays |= {f"totals/{name}": totals[..., k] for k, name in enumerate(model.stocks)}
            arrays |= {
                f"networks/{name}": np.array([r.networks[name] for r in block]) for name in block[0].networks
            }
            arrays |= {
                f"{HEALTH}/{name}": np.array([r.health[name] for r in block]) for name in block[0].health
            }
            if not written:
                file.create_dataset("steps", data=block[0].steps, **_CHECKED)
                regular = regular_steps(model, block[0].steps[-1], task.stage == BURNIN)
                file.create_dataset("regular_steps", data=np.array(regular, np.int32), **_CHECKED)
            for name, array in arrays.items():
                if not written:
                    file.create_dataset(
                        name, (total, *array.shape[1:]), array.dtype, chunks=array.shape, **_CHECKED
                    )
                file[name][written : written + len(block)] = array
            for recording in block:
                if recording.log is not None:
                    _append_log(file, model, recording.replicate, recording.log)
            written += len(block)
        if written != total:
            raise RuntimeError(f"{path}: {written} replicates came, not {total}")


class _Contents(NamedTuple):
    replicates: list[int]
    last_steps: list[int]
    steps: np.ndarray
    regular_steps: np.ndarray
    measures: set[str]
    has_log: bool
    has_totals: bool
    warnings: list[str]
    scales: list[float]


def _contents(file: h5py.File) -> _Contents:
    steps, names = file["steps"][()], set(file)
    replicates, last_steps = (file[name][()].tolist() for name in ("replicates", "last_steps"))
    warned = json.loads(file.attrs[WARNINGS]) if WARNINGS in list(file.attrs) else []
    scales = file["scales"][()].tolist() if "scales" in names else [1.0] * len(replicates)
    kept = set(file["series"]), LOG in names, "totals" in names
    return _Contents(replicates, last_steps, steps, migrations.regular_steps(file), *kept, warned, scales)


def _rows_of(file: h5py.File, group: str, rows: slice) -> dict[str, np.ndarray]:
    return {name: stored[rows] for name, stored in file[group].items()}


class StoredRun:
    """The first replicates of a burn-in or scenario. Opening it checks that each is there exactly once."""

    def __init__(self, folder: Path, batches: Sequence[str], replicates: int) -> None:
        self.paths = [folder / name for name in batches]
        self.replicates = replicates
        self.warnings: list[str] = []
        last_steps: list[int] = []
        scales: list[float] = []
        for path in self.paths:
            held = _read(path, _contents)
            if held.replicates != list(batch_replicates(path.name)) or held.replicates[0] != len(last_steps):
                raise InputError(
                    f"{path}: should hold each replicate from {len(last_steps)} once, but holds "
                    f"{held.replicates[:20]}. Delete it and run again."
                )
            last_steps += held.last_steps
            scales += held.scales
            self.warnings += held.warnings
        if len(last_steps) < replicates:
            raise InputError(
                f"{folder}: holds {len(last_steps)} of {replicates} replicates. Run again to finish them."
            )
        self.last_steps = np.array(last_steps[:replicates])
        self.scales = np.array(scales[:replicates])
        """By replicate: the real men for each simulated one. The stored counts are of simulated men."""
        self.steps, self.regular_steps, self.measures = held.steps, held.regular_steps, held.measures
        self.has_log, self.has_totals = held.has_log, held.has_totals

    @classmethod
    def planned(cls, store: Path, described: Mapping[str, Any]) -> "StoredRun":
        """One that a plan describes."""
        return cls(store / RUNS / described["key"], described["batches"], described["replicates"])

    def log(self) -> dict[str, np.ndarray]:
        """The transmission log's columns, with labels in place of codes."""

        def take(file: h5py.File) -> dict[str, np.ndarray]:
            wanted, columns = file[LOG]["replicate"][()] < self.replicates, {}
            for name in ("replicate", *LOG_COLUMNS):
                codes, attributes = file[LOG][name][()][wanted], file[LOG][name].attrs
                columns[name] = attributes["labels"][codes] if "labels" in attributes else codes
            return columns

        parts = [_read(path, take) for path in self.paths]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def health(self) -> Iterator[dict[str, np.ndarray]]:
        """Each replicate's counts by state of health. They are large, so a few are read at a time."""
        for path in self.paths:
            held = batch_replicates(path.name)
            for first in range(0, min(held.stop, self.replicates) - held.start, BLOCK):
                rows = slice(first, min(first + BLOCK, self.replicates - held.start))
                block = _read(path, partial(_rows_of, group=HEALTH, rows=rows))
                yield from (dict(zip(block, own, strict=True)) for own in zip(*block.values(), strict=True))

    def read(self, name: str) -> np.ndarray:
        """`series/MEASURE`, `totals/MEASURE` or `networks/LAYER`, by replicate."""
        parts = [_read(path, lambda file: file[name][()]) for path in self.paths]
        return np.concatenate(parts)[: self.replicates]

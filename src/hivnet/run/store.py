"""The HDF5 files. Each says what it is, what made it, and from which inputs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import h5py
import numpy as np

from hivnet import __version__
from hivnet.errors import InputError
from hivnet.files import replacing
from hivnet.run.batches import batch_replicates
from hivnet.run.tasks import BURNIN, FORMAT, Task
from hivnet.study.measures import LOG_COLUMNS
from hivnet.study.records import regular_steps
from hivnet.study.schema.model import Model

LOG = "transmissions"
BLOCK = 16  # replicates compressed together
_CHECKED = {"compression": "gzip", "shuffle": True, "fletcher32": True}


@dataclass(frozen=True)
class Recording:
    """One replicate's results."""

    replicate: int
    steps: np.ndarray
    series: np.ndarray
    """By record, group and measure."""
    networks: dict[str, np.ndarray]
    last_step: int
    """Before the last of `steps` if it stopped at equilibrium. The records after it hold -1."""
    log: np.ndarray | None = None
    """A row for each infection, if it was asked for."""
    totals: np.ndarray | None = None
    """Each prevalent count, summed over the steps since the record before. None if every step is recorded."""


@contextmanager
def _creating(path: Path, task: Task) -> Iterator[h5py.File]:
    with replacing(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update({"format": FORMAT, "hivnet": __version__, "key": task.key, "name": path.name})
        if "seed" in task.inputs:
            file.attrs["seed"] = task.inputs["seed"]
        file["task"] = task.as_json()
        yield file


@contextmanager
def _opening(path: Path) -> Iterator[h5py.File]:
    """Refuse a file that is damaged, or that was not made for this place in the store."""
    cure = "Delete it and run again: only what it held is recomputed."
    try:
        with h5py.File(path, "r", locking=False) as file:
            if "hivnet" in file.attrs and file.attrs.get("format", 0) > FORMAT:
                raise InputError(f"{path}: was written by hivnet {file.attrs['hivnet']}. Upgrade to read it.")
            if (file.attrs.get("key"), file.attrs.get("name")) != (path.parent.name, path.name):
                raise InputError(f"{path}: is not the result that belongs here, but another file. {cure}")
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: is missing. Run again to recompute it.") from None
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: is truncated or damaged ({error}). {cure}") from None


def _put(file: h5py.File, group: str, arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        file.create_dataset(f"{group}/{name}", data=array, **(_CHECKED if array.ndim and array.size else {}))


def write_arrays(path: Path, task: Task, arrays: Mapping[str, np.ndarray]) -> None:
    with _creating(path, task) as file:
        _put(file, "arrays", arrays)


def write_states(path: Path, task: Task, states: Iterable[Mapping[str, np.ndarray]]) -> None:
    """Each goes in a group named by its replicate."""
    with _creating(path, task) as file:
        for replicate, state in zip(batch_replicates(path.name), states, strict=True):
            _put(file, str(replicate), state)


def read_arrays(path: Path, group: str = "arrays") -> dict[str, np.ndarray]:
    with _opening(path) as file:
        names: list[str] = []
        file[group].visit(names.append)
        return {
            name: np.asarray(item[()])
            for name in names
            if isinstance(item := file[group][name], h5py.Dataset)
        }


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


def write_batch(path: Path, task: Task, model: Model, recordings: Iterable[Recording]) -> None:
    """Recordings are written as they come, so memory does not grow with their number."""
    total = len(batch_replicates(path.name))
    with _creating(path, task) as file:
        file.attrs["groups"] = model.groups
        written, waiting = 0, iter(recordings)
        while block := list(islice(waiting, BLOCK)):
            series = np.array([recording.series for recording in block])
            arrays = {"replicates": np.array([recording.replicate for recording in block])}
            arrays["last_steps"] = np.array([recording.last_step for recording in block])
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
            if not written:
                file.create_dataset("steps", data=block[0].steps, **_CHECKED)
                regular = regular_steps(model, block[0].steps[-1], task.inputs.get("stage") == BURNIN)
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


class StoredRun:
    """The first replicates of a burn-in or scenario. Opening it checks that each is there exactly once."""

    def __init__(self, folder: Path, batches: Sequence[str], replicates: int) -> None:
        self.paths = [folder / name for name in batches]
        self.replicates = replicates
        found, last_steps = 0, []
        for path in self.paths:
            with _opening(path) as file:
                held = file["replicates"][()].tolist()
                last_steps += file["last_steps"][()].tolist()
                self.steps: np.ndarray = file["steps"][()]
                self.measures, self.has_log = set(file["series"]), LOG in file
                self.has_totals = "totals" in file
                # The first release recorded at whole multiples of its interval.
                self.regular_steps: np.ndarray = (
                    file["regular_steps"][()]
                    if "regular_steps" in file
                    else self.steps[self.steps % np.diff(self.steps).max() == 0]
                )
            if held != list(batch_replicates(path.name)) or held[0] != found:
                raise InputError(
                    f"{path}: should hold each replicate from {found} once, but holds {held[:20]}. "
                    "Delete it and run again."
                )
            found += len(held)
        self.last_steps = np.array(last_steps[:replicates])
        if found < replicates:
            raise InputError(f"{folder}: holds {found} of {replicates} replicates. Run again to finish them.")

    def log(self) -> dict[str, np.ndarray]:
        """The transmission log's columns, with labels in place of codes."""
        parts: dict[str, list[np.ndarray]] = {name: [] for name in ("replicate", *LOG_COLUMNS)}
        for path in self.paths:
            with _opening(path) as file:
                wanted = file[LOG]["replicate"][()] < self.replicates
                for name, columns in parts.items():
                    codes, labels = file[LOG][name][()][wanted], file[LOG][name].attrs.get("labels")
                    columns.append(codes if labels is None else labels[codes])
        return {name: np.concatenate(columns) for name, columns in parts.items()}

    def read(self, name: str) -> np.ndarray:
        """`series/MEASURE`, `totals/MEASURE` or `networks/LAYER`, by replicate."""
        parts = []
        for path in self.paths:
            with _opening(path) as file:
                parts.append(file[name][()])
        return np.concatenate(parts)[: self.replicates]

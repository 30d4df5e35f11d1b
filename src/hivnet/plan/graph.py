"""The tasks of a plan, and the files that each one reads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from hivnet.store.batches import divide
from hivnet.store.tasks import FILES, Key, RunTask, StartTask, Task

Batched = TypeVar("Batched", bound=Task, covariant=True)
Added = TypeVar("Added", bound=RunTask | StartTask)


@dataclass(frozen=True)
class Planned(Generic[Batched]):
    """A task whose replicates are divided among files."""

    task: Batched
    replicates: int
    batches: list[str]

    @property
    def files(self) -> list[str]:
        return [f"{self.task.kind}/{self.task.key}/{name}" for name in self.batches]

    def described(self) -> dict[str, object]:
        return {"key": self.task.key, "replicates": self.replicates, "batches": self.batches}


class Graph:
    """Paths are within the store."""

    def __init__(self, store: Path, batch_size: Callable[[RunTask, int], int]) -> None:
        self.store, self._batch_size = store, batch_size
        self.tasks: dict[Key, Task] = {}
        self.needs: dict[Key, list[str]] = {}
        self.batched: dict[Key, Planned[Task]] = {}

    def add(self, task: Task, needs: Iterable[str] = ()) -> str:
        """Returns its file, if it has just one."""
        self.tasks.setdefault(task.key, task)
        self.needs[task.key] = list(dict.fromkeys([*self.needs.get(task.key, []), *needs]))
        return f"{task.kind}/{task.key}/{FILES.get(task.kind, '')}"

    def run_of(self, key: Key) -> RunTask:
        """The run that a task simulates: itself, or the one whose states it keeps."""
        task = self.tasks[key]
        run = self.tasks[task.run] if isinstance(task, StartTask) else task
        assert isinstance(run, RunTask)
        return run

    def add_batches(self, task: Added, needs: Iterable[str], replicates: int) -> Planned[Added]:
        self.add(task, needs)
        batches = divide(
            task.folder(self.store), replicates, self._batch_size(self.run_of(task.key), replicates)
        )
        planned = Planned(task, replicates, batches)
        if task.key not in self.batched or replicates >= self.batched[task.key].replicates:
            self.batched[task.key] = planned
        return planned

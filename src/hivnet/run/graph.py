"""The tasks of a plan, and the files that each one reads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from hivnet.run.batches import divide
from hivnet.run.tasks import FILES, Task


@dataclass(frozen=True)
class Planned:
    """A task whose replicates are divided among files."""

    task: Task
    replicates: int
    batches: list[str]

    @property
    def files(self) -> list[str]:
        return [f"{self.task.kind}/{self.task.key}/{name}" for name in self.batches]

    def described(self) -> dict[str, object]:
        return {"key": self.task.key, "replicates": self.replicates, "batches": self.batches}


class Graph:
    """Paths are within the store."""

    def __init__(self, store: Path, batch_size: Callable[[Task], int]) -> None:
        self.store, self._batch_size = store, batch_size
        self.tasks: dict[str, Task] = {}
        self.needs: dict[str, list[str]] = {}
        self.batched: dict[str, Planned] = {}

    def add(self, task: Task, needs: Iterable[str] = ()) -> str:
        """Returns its file, if it has just one."""
        self.tasks.setdefault(task.key, task)
        self.needs[task.key] = list(dict.fromkeys([*self.needs.get(task.key, []), *needs]))
        return f"{task.kind}/{task.key}/{FILES.get(task.kind, '')}"

    def add_batches(
        self, task: Task, needs: Iterable[str], replicates: int, like: Task | None = None
    ) -> Planned:
        """`like` is the run whose cost it has, if it is no run itself."""
        self.add(task, needs)
        batches = divide(task.folder(self.store), replicates, self._batch_size(like or task))
        planned = Planned(task, replicates, batches)
        self.batched[task.key] = max(planned, self.batched.get(task.key, planned), key=lambda p: p.replicates)
        return planned

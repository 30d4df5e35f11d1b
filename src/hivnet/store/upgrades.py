"""Meeting the results of another engine version: saying so, and keeping their report."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hivnet import __version__
from hivnet.errors import InputError
from hivnet.store.engine_versions import engine_version_of, recorded
from hivnet.store.folders import OUTPUTS, STORE, earlier_folder, written_by
from hivnet.store.tasks import CHECKS, FITS, RUNS, SEARCHES, STARTS, Task, read_task

_WORK = {
    FITS: "everything is",
    RUNS: "everything is",
    STARTS: "the selection of burn-ins, and every scenario that starts from one, is",
    SEARCHES: "calibrated and solved values, and every run that uses them, are",
    CHECKS: "the checks of the networks are",
}


class Upgrade(NamedTuple):
    warning: str
    folder: Path
    files: list[str]
    """Those of the earlier reports."""
    kept_in: Path

    def keep_earlier_reports(self) -> None:
        if self.files and not self.kept_in.exists():
            specification = self.kept_in.with_name(f".{self.kept_in.name}.part")
            for name in self.files:
                (specification / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(self.folder / name, specification / name)
            specification.rename(self.kept_in)


def _of_another_engine(store: Path, kind: str, planned: Iterable[Task]) -> Path | None:
    """A stored file of this kind, unless the store holds one of the present engine version."""
    its = [task for task in planned if task.kind == kind]
    if not its or any(any(task.folder(store).glob("*.h5")) for task in its):
        return None
    found = []
    for folder in (store / kind).glob("*"):
        if file := next(folder.glob("*.h5"), None):
            with suppress(InputError):
                if read_task(folder).engine_version == engine_version_of(kind):
                    return None
                found.append(file)
    return max(found, key=lambda file: file.stat().st_mtime, default=None)


def _maker_of(file: Path) -> str:
    from hivnet.store.hdf5 import made_by  # h5py is slow to import, and a plan seldom needs it.

    with suppress(InputError):
        return f"hivnet {made_by(file)['hivnet']}"
    return "another hivnet"


def find_upgrade(folder: Path, planned: list[Task]) -> Upgrade | None:
    found = ((kind, file) for kind in _WORK if (file := _of_another_engine(folder / STORE, kind, planned)))
    if (first := next(found, None)) is None:
        return None
    kind, file = first
    files = [name for report in OUTPUTS for name in written_by(folder, report) if (folder / name).is_file()]
    kept_in = earlier_folder(folder, files)
    cause = (
        f"The engine of this one, {__version__}, gives other numbers for a seed"
        if engine_version_of(kind) == recorded()[kind].name
        else "The engine has been edited since, or numpy draws differently, so a seed may give other numbers"
    )
    stay = f"readable in {kept_in}" if files else "in the store"
    return Upgrade(
        f"{folder} holds results of {_maker_of(file)}. {cause}. So {_WORK[kind]} computed again, and the two "
        f"are never mixed. The earlier results stay {stay}.",
        folder,
        files,
        kept_in,
    )

"""The code of the first release or another commit, taken from git, to run beside the present code."""

import io
import os
import subprocess
import tarfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

RELEASE = "efa7bf0"
ROOT = Path(__file__).resolve().parents[1]


def extract_release(folder: Path, commit: str = RELEASE) -> Path:
    """Its folder is named for it and kept, so that its kernels are compiled only once."""
    if not (tree := folder / commit).is_dir():
        packed = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(partial := folder / f"{commit}.{os.getpid()}", filter="data")
        partial.rename(tree)
    return tree


def release_tree(commit: str = RELEASE) -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hivnet/releases"
    folder.mkdir(parents=True, exist_ok=True)
    return extract_release(folder, commit)


def environment_for(tree: Path) -> dict[str, str]:
    """In it, Python imports the hivnet of this tree."""
    return os.environ | {"PYTHONPATH": str(tree / "src")}


def module_in_any_release(name: str, earlier: str) -> ModuleType:
    """For a script that the older code runs too, in which the module had another name."""
    return import_module(name if find_spec(name.rpartition(".")[0]) else earlier)

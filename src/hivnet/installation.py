"""Where this copy of hivnet keeps its files, and which code it holds."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from hivnet import __version__

PACKAGE = Path(__file__).resolve().parent


def project_files() -> Path:
    """The folder with the Snakefile and config/: inside a wheel, or at the top of a checkout."""
    packaged = PACKAGE / "project"
    return packaged if packaged.is_dir() else PACKAGE.parent.parent


WORKFLOW = str(project_files() / "workflow/hivnet.smk")
"""What the Snakefile of a project folder includes."""


@cache
def source_of(path: Path) -> bytes:
    """It is read once, so that a process's digests agree with each other, whatever is saved meanwhile."""
    return path.read_bytes()


@cache
def source_files(*parts: str) -> list[Path]:
    """Those of the named modules and packages."""
    roots = [PACKAGE / part for part in parts]
    paths = [path for root in roots for path in (sorted(root.rglob("*")) if root.is_dir() else [root])]
    # An editor's lock and backup files are hidden ones.
    return [path for path in paths if path.suffix in (".py", ".html", ".yaml") and path.name[0] != "."]


@cache
def source_digest(*parts: str) -> str:
    """A digest of their text, so that nothing made by other code is reused."""
    digest = hashlib.sha256()
    for path in source_files(*parts):
        digest.update(source_of(path))
    return digest.hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """Those of the packages that decide a seed's numbers."""
    return {"hivnet": __version__} | {name: metadata.version(name) for name in ("numpy", "numba", "scipy")}

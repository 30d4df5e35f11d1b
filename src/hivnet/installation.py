"""Where this copy of hivnet keeps its files, and which code it holds."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def project_files() -> Path:
    """The folder with the Snakefile and config/: inside a wheel, or at the top of a checkout."""
    packaged = PACKAGE / "project"
    return packaged if packaged.is_dir() else PACKAGE.parent.parent


@cache
def source_digest(*parts: str) -> str:
    """A digest of the named modules and packages, so that nothing made by other code is reused."""
    digest = hashlib.sha256()
    for part in parts:
        root = PACKAGE / part
        for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
            if path.suffix in (".py", ".html", ".yaml"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]

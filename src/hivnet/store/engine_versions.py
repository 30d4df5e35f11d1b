"""Engine versions. Two copies of hivnet with the same engine version give the same numbers for a seed.

`engine_versions.json` holds the version for each kind of task, and a digest of the code that is known to give
its numbers. Any other code is a version of its own, so an edit in a checkout never meets a stale result.
docs/development.md says how the record is kept true.
"""

import ast
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hivnet.installation import PACKAGE, source_digest, source_files, source_of

RECORD = PACKAGE / "store/engine_versions.json"

_JOB = (
    *(f"store/{part}.py" for part in ("tasks", "batches", "hdf5", "migrations")),
    "plan/describing.py",
    *(f"execute/{part}.py" for part in ("work", "schedules", "fitting")),
)
_NETWORK = ("engine", "reading", "study", "network", *_JOB)
_ENGINE = (*_NETWORK, "model", "simulate", "plan/sharing.py", "execute/ranks.py")
SOURCES = {
    "fits": _ENGINE,
    "checks": _NETWORK,
    "runs": _ENGINE,
    "starts": (
        *_ENGINE,
        "execute/choose.py",
        "calibrate/selection.py",
        "analysis/evaluate.py",
        "analysis/epidemic.py",
    ),
    "searches": (
        *_ENGINE,
        *(
            f"calibrate/{part}.py"
            for part in ("abc", "emulator", "emulation", "generations", "solver", "solving")
        ),
        "execute/search.py",
        "plan/priors.py",
        "plan/draws.py",
        *(f"optimise/{part}.py" for part in ("spending", "surrogate", "search", "rounds")),
        *(f"economics/{part}.py" for part in ("lifetime", "accounts")),
        "analysis/summary.py",
        "analysis/evaluate.py",
    ),
}


class EngineVersion(NamedTuple):
    name: str
    code: str
    """The latest `code_digest` that is known to give its numbers."""


def recorded() -> dict[str, EngineVersion]:
    return {
        kind: EngineVersion(**entry) for kind, entry in json.loads(RECORD.read_text(encoding="utf-8")).items()
    }


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _outline(node: Any) -> Any:
    """Unlike `ast.dump`, it is the same in every version of Python."""
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.JoinedStr):  # Some versions of Python put empty text in an f-string.
        return ["f-string", _outline([part for part in node.values if getattr(part, "value", None) != ""])]
    fields = {name: _outline(value) for name, value in ast.iter_fields(node) if value is not None}
    return [type(node).__name__, {name: value for name, value in fields.items() if value != []}]


def meaning_of(source: str, file: str = "") -> str:
    """A digest of Python code that its comments, docstrings and layout do not change."""
    return hashlib.sha256(json.dumps(_outline(ast.parse(source, file))).encode()).hexdigest()


@cache
def _file_meaning(path: Path) -> str:
    return meaning_of(source_of(path).decode(), str(path))


def _numpy_draws() -> list[float]:
    """The searches use these methods, whose draws numpy is free to change between its versions."""
    generator = np.random.default_rng([1, 2])
    draws = generator.random(3), generator.normal(size=3), generator.permutation(9)
    correlated = generator.multivariate_normal([0, 0], [[2, 1], [1, 2]], method="cholesky")
    return np.concatenate([*draws, correlated]).round(6).tolist()


def text_digest(kind: str) -> str:
    return f"{source_digest(*SOURCES[kind])}-numpy-{np.__version__}"


@cache
def code_digest(kind: str) -> str:
    # Outcomes reach a job in its task, so the file of standard ones bears on no result by itself.
    parts = [_file_meaning(path) for path in source_files(*SOURCES[kind]) if path.suffix == ".py"]
    draws = _numpy_draws() if kind == "searches" else []
    return hashlib.sha256(json.dumps([parts, draws]).encode()).hexdigest()[:16]


@cache
def engine_version_of(kind: str) -> str:
    version, code = recorded()[kind], code_digest(kind)
    return version.name if version.code == code else code

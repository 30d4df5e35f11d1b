"""Finding the classes that a study names. This is the one place where a study's own code is run."""

import hashlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.messages import KeyProblem
from hivnet.reading.text import path_from


@cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"hivnet_own_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def load_class(location: str) -> tuple[Any, str]:
    """The class, and a digest of its file. ValueError says why there is none."""
    place, _, name = location.rpartition(":")
    if not place or not name:
        raise ValueError("must name a file and a class, like my_process.py:MyProcess.")
    try:
        if place.endswith(".py"):
            module = _run_file(Path(place), source := Path(place).read_bytes())
        else:
            source = inspect.getsource(module := importlib.import_module(place)).encode()
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == place]
        line = f", line {frames[-1].lineno}" if frames else ""
        raise ValueError(
            f"cannot be loaded. Check the path, or mend {place}{line}: {type(error).__name__}: {error}"
        ) from None
    found = getattr(module, name, None)
    if not any(base.__module__ == "hivnet.model.own_process" for base in getattr(found, "__mro__", ())):
        raise ValueError(f"{place} has no subclass of hivnet.Process named {name}. Check the name.")
    return found, hashlib.sha256(source).hexdigest()[:16]


def declare_processes(document: YamlMapping) -> None:
    """Make each class's path absolute, and note what the class declares."""
    processes = document.get("processes")
    for name, entry in processes.items() if isinstance(processes, Mapping) else ():
        if not isinstance(entry, YamlMapping) or not isinstance(location := entry.get("class"), str):
            raise KeyProblem(("processes", name), "needs a class, like {class: my_process.py:MyProcess}.")
        origin, place = origin_of(entry, "class"), location.rpartition(":")[0]
        if place.endswith(".py"):
            folder = Path(origin.file).parent if origin else Path()
            entry["class"] = str(
                os.path.realpath(path_from(folder, place.replace("\0", "")))
            ) + location.removeprefix(place)
        try:
            found, digest = load_class(entry["class"])
        except ValueError as problem:
            raise KeyProblem(("processes", name, "class"), str(problem)) from None
        declared = {
            "parameters": dict(found.parameters),
            "stocks": list(found.stocks),
            "flows": list(found.flows),
        }
        declared |= (
            {"partner_history": found.partner_history} if isinstance(found.partner_history, str) else {}
        )
        entry.put("declares", {"digest": digest} | declared, origin)

"""Loading the classes that a study names. Only here is a study's own code run."""

import hashlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.messages import KeyProblem
from hivnet.reading.text import path_from
from hivnet.study.process_files import digest_of, noting_files, own_modules


class Loaded(NamedTuple):
    process: Any
    source: Path
    data: list[Path]
    """The files that it names in `files`, those read when it was loaded, and its author's other modules."""
    digest: str
    """Of all those files."""


_loaded: dict[str, Loaded] = {}


def _run_file(path: Path) -> ModuleType:
    module = ModuleType(f"hivnet_own_{hashlib.sha256(source := path.read_bytes()).hexdigest()[:16]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def _named_files(found: Any, source: Path) -> Iterable[Path]:
    for name in [found.files] if isinstance(found.files, str | Path) else found.files:
        if not (path := (source.parent / name).resolve()).is_file():
            raise ValueError(f"names {name} among its files, but there is no {path}. Check the path.")
        yield path


def load_class(location: str) -> Loaded:
    """ValueError says why there is none. It is loaded again when one of its files has changed."""
    if (known := _loaded.get(location)) and digest_of([known.source, *known.data]) == known.digest:
        return known
    place, _, name = location.rpartition(":")
    if not place or not name:
        raise ValueError("must name a file and a class, like my_process.py:MyProcess.")
    try:
        with noting_files() as read:
            if place.endswith(".py"):
                module = _run_file(Path(place))
            else:
                module = importlib.import_module(place)
                module = importlib.reload(module) if known else module
        source = Path(inspect.getfile(module)).resolve()
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == place]
        line = f", line {frames[-1].lineno}" if frames else ""
        raise ValueError(
            f"cannot be loaded. Check the path, or mend {place}{line}: {type(error).__name__}: {error}"
        ) from None
    found = getattr(module, name, None)
    if not any(base.__module__ == "hivnet.model.own_process" for base in getattr(found, "__mro__", ())):
        raise ValueError(f"{place} has no subclass of hivnet.Process named {name}. Check the name.")
    # A module may have been imported already, so what it read then cannot count.
    data = {*_named_files(found, source), *(read if place.endswith(".py") else ()), *own_modules(module)}
    data_files = sorted(data - {source})
    _loaded[location] = Loaded(found, source, data_files, digest_of([source, *data_files]))
    return _loaded[location]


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
            found, _, _, digest = load_class(entry["class"])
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


def with_copies(document: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Its `processes`, with each class in a copy of its file, and those copies by their relative paths."""
    processes, copies = dict(document.get("processes") or {}), dict[str, bytes]()
    for name, entry in processes.items():
        place, _, class_name = entry["class"].rpartition(":")
        if place.endswith(".py"):
            _, source, data, digest = load_class(entry["class"])
            root = os.path.commonpath([file.parent for file in (source, *data)])
            named = {file: f"processes/{digest}/{file.relative_to(root)}" for file in (source, *data)}
            copies |= {copy: file.read_bytes() for file, copy in named.items()}
            processes[name] = entry | {"class": f"{named[source]}:{class_name}"}
    return {"processes": processes} if processes else {}, copies

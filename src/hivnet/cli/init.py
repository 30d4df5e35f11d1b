"""`hivnet init`: making a folder to work in. No file that is there already is changed."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from hivnet.installation import project_files
from hivnet.plan.options import CONFIG
from hivnet.reading.notices import say
from hivnet.study.extending import shipped_studies, studies_extended
from hivnet.study.load import load_study, resolved_files

PARTS = (
    "Snakefile",
    "profiles",
    "slurm",
    "config/config.yaml",
    "config/README.md",
    "config/survey",
)
STUDIES = Path("config/studies")


def _files_in(path: Path) -> list[Path]:
    return [
        file
        for file in sorted(path.rglob("*")) or [path]
        if file.is_file() and "__pycache__" not in file.parts
    ]


def _study_files(study: str) -> tuple[str, dict[Path, bytes]]:
    """A shipped study is copied with its comments, and any other as one file."""
    loaded = load_study(study)
    path = Path(loaded.file).resolve()
    say(loaded.warnings)
    shipped = (project_files() / STUDIES).resolve()
    if path not in {file.resolve() for file in shipped_studies().values()}:
        files = resolved_files(loaded, "study.yaml")
        return loaded.name, {STUDIES / loaded.name / name: content for name, content in files.items()}
    folders = dict.fromkeys(file.resolve().parent for file in studies_extended(path, shipped_only=True))
    return loaded.name, {
        STUDIES / file.relative_to(shipped): file.read_bytes()
        for folder in folders
        for file in _files_in(folder)
    }


def make_project(folder: Path, study: str | None = None) -> Iterator[str]:
    """Yields what its user should be told."""
    source = project_files()
    files = {
        file.relative_to(source): file.read_bytes() for part in PARTS for file in _files_in(source / part)
    }
    command = "hivnet run STUDY"
    if study is not None:
        name, copies = _study_files(study)
        files |= copies
        files[CONFIG] = re.sub(
            rb"(?m)^study: \S+",
            lambda _: f"study: {json.dumps(name, ensure_ascii=False)}".encode(),
            files[CONFIG],
        )
        command = f"hivnet run {name}"
        yield f"The study to edit is in {folder / STUDIES / name}."
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / path).open("xb") as file:  # which follows no link, and replaces nothing
                file.write(content)
        except FileExistsError:
            yield f"Kept {folder / path}, which was there already."
    yield f"Ready. In {folder}, run: {command}"


def init(
    folder: Annotated[Path, typer.Argument(help="It is made if need be.")],
    study: Annotated[str | None, typer.Option("--from", help="A study to copy into it, for editing.")] = None,
) -> None:
    """Make a project folder to work in. No file already there is changed."""
    for line in make_project(folder, study):
        print(line)

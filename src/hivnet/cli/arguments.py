"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from hivnet.errors import InputError
from hivnet.plan.options import CONFIG, read_config
from hivnet.reading.text import path_from
from hivnet.store.folders import STORE

StudyName = Annotated[str, typer.Argument(help="A shipped study's name, or the path of a study file.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value of the study.")
]
RunFolder = Annotated[
    Path | None, typer.Argument(help="Such as results/san_francisco. By default, any in this project.")
]
SnakemakeConfig = Annotated[bool, typer.Option("--config", hidden=True)]
"""Snakemake's users will type it before KEY=VALUE. It does nothing."""


def study_folders(folder: Path | None) -> list[Path]:
    """The folder itself if it is a study's, or else those in it. By default, those of this project."""
    if folder is None:
        results = read_config(CONFIG).get("results") if CONFIG.is_file() else None
        folder = path_from(Path(), str(results or "results"))
    found = (
        [folder] if (folder / STORE).is_dir() else sorted(store.parent for store in folder.glob(f"*/{STORE}"))
    )
    if not found:
        raise InputError(
            f"{folder}: holds no run. Name a study's results folder, such as results/san_francisco."
        )
    return found

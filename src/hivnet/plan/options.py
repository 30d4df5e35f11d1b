"""What to run: the keys of config/config.yaml, of `hivnet run` and of `snakemake --config`."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BeforeValidator, Field

from hivnet.errors import InputError, suggest
from hivnet.plan.cluster import Cluster, replicate_seconds
from hivnet.reading.messages import validate
from hivnet.reading.text import read_text
from hivnet.store.folders import TARGETS
from hivnet.store.tasks import RunTask
from hivnet.study.schema.experiment import MOST_REPLICATES, Seed, StartFrom
from hivnet.study.schema.fields import Section, Whole
from hivnet.study.schema.model import Model

CONFIG, SITE = Path("config/config.yaml"), Path("slurm/site.yaml")
SOURCE = "the command line or config/config.yaml"
LOCAL_BATCH = 16
SECONDS_IN_LOCAL_BATCH = 30  # so that starting a job is a small part of it

Count = Annotated[Whole, Field(ge=1, le=MOST_REPLICATES)]


def _names(value: Any) -> Any:
    """A list may also be written in brackets, as Snakemake takes it."""
    if isinstance(value, list):
        return value
    names = re.sub(r"^\[([^][]*)\]$", r"\1", str(value)).split(",")
    return [name for name in (name.strip(" '\"") for name in names) if name]


class Options(Section):
    study: str
    """A shipped study's name, or the path of a study file."""
    scale: str = "default"
    """One of the study's named numbers of replicates, such as `paper`."""
    replicates: Count | None = None
    """For each scenario. By default, the scale's."""
    burnins: Count | None = None
    """Replicates of each burn-in. By default the scale's, or else one for each replicate of a scenario."""
    scenarios: Annotated[list[str], BeforeValidator(_names)] = []
    """Names joined by commas; `*` matches anything. Their references are run too. By default, all."""
    start_from: StartFrom | None = None
    """The `best` burn-in, `every` one, or draws of the `posterior`. By default, as the study says."""
    seed: Seed | None = None
    """The same seed gives the same numbers. By default the study's, or else 1."""
    results: str = "results"
    """The study's folder is made in this one."""
    transmissions: bool = False
    """Whether every run keeps a transmission log."""
    batch: Count | None = None
    """Replicates in one job. It changes no number. By default, what suits the run."""
    slurm: Cluster | None = None
    """Given by `--profile slurm`."""

    def batch_size(self, task: RunTask, replicates: int) -> int:
        if self.batch:
            return self.batch
        if self.slurm:
            return self.slurm.batch_size(task)
        wanted = round(SECONDS_IN_LOCAL_BATCH / replicate_seconds(task) / LOCAL_BATCH)
        size = LOCAL_BATCH * min(max(wanted, 1), 8)
        if task.timeline and task.timeline.row is None and not task.timeline.draws:
            # A search waits for its slowest batch in each round, so each core gets an equal share.
            share = math.ceil(replicates / (os.cpu_count() or 1))
            return max(math.ceil(share / math.ceil(share / (2 * size))), LOCAL_BATCH)
        return size


def _given(settings: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in settings.items() if value is not None}
    return {key: _given(value) if isinstance(value, Mapping) else value for key, value in given.items()}


def read_config(path: Path) -> dict[str, Any]:
    """As Snakemake would, and not as a study file: here an empty value takes the default."""
    try:
        config = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"{where}: is not YAML ({problem}). Check its colons, quotes and indents.") from None
    if not isinstance(config, dict | None):
        raise InputError(f"{path}: must hold 'key: value' lines.")
    return config or {}


def read_options(config: Mapping[str, Any]) -> Options:
    options = _given(config)
    if isinstance(options.get("slurm"), Mapping):
        options["slurm"] = validate(Cluster, options["slurm"], "slurm/site.yaml")
    return validate(Options, options, SOURCE)


def split_words(words: Sequence[str]) -> tuple[list[str], dict[str, str | None]]:
    """A command line's targets, and its options, which are written KEY=VALUE."""
    targets = [word for word in words if "=" not in word]
    if unknown := next((target for target in targets if target not in TARGETS), None):
        raise InputError(
            f"{unknown}: is neither a target nor KEY=VALUE, like replicates=64. {suggest(unknown, TARGETS)}"
        )
    settings = {
        key: value or None for key, equals, value in (word.partition("=") for word in words) if equals
    }
    if key := next((key for key in settings if key.split(".")[0] in set(Model.keys())), None):
        raise InputError(
            f"{key}: is a value of the study, and not an option of a run. Put it in a study file that begins "
            "'extends: STUDY', and run that file."
        )
    return targets, settings

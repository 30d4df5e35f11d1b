"""What to run: the keys of config/config.yaml and of `snakemake --config`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivnet.study.messages import validate
from hivnet.study.schema.experiment import MOST_REPLICATES
from hivnet.study.schema.fields import Section, Whole

SOURCE = "--config or config/config.yaml"

Count = Annotated[Whole, Field(ge=1, le=MOST_REPLICATES)]


def _names(value: Any) -> Any:
    return (
        value if isinstance(value, list) else [name.strip() for name in str(value).split(",") if name.strip()]
    )


class Options(Section):
    study: str
    """A shipped study's name, or the path of a study file."""
    scale: str = "default"
    """One of the study's named numbers of replicates, such as `paper`."""
    replicates: Count | None = None
    """For each scenario. By default, the scale's."""
    burnins: Count | None = None
    """Replicates of each burn-in, to choose from. By default, the scale's."""
    scenarios: Annotated[list[str], BeforeValidator(_names)] = []
    """Names joined by commas; `*` matches anything. Their references are run too. By default, all."""
    seed: Annotated[Whole, Field(ge=0, le=2**53)] = 1
    """The same seed gives the same numbers."""
    results: str = "results"
    """The study's folder is made in this one."""
    batch: Count = 16
    """Replicates in one job. It changes no number."""


def read_options(config: Mapping[str, Any]) -> Options:
    return validate(Options, {key: value for key, value in config.items() if value is not None}, SOURCE)

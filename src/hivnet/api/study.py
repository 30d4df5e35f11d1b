"""A study, to change, fit and run from Python."""

import copy
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hivnet.analysis.networks import diagnostics, network_figure, open_fit_warnings
from hivnet.analysis.style import styled
from hivnet.api.results import Results, open_results
from hivnet.errors import InputError, suggest
from hivnet.execute import single
from hivnet.execute.fitting import check_fit, fitted
from hivnet.execute.launching import launch, new_log
from hivnet.files import write_bytes
from hivnet.network.diagnostics import coefficient_rows
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan
from hivnet.reading.overlay import value_at
from hivnet.study import load
from hivnet.study.checks.advice import all_warnings
from hivnet.study.headline import headline_of


class Fit(NamedTuple):
    coefficients: pd.DataFrame
    diagnostics: pd.DataFrame

    def plot(self) -> Figure:
        """Each statistic's gap from its target."""
        with styled():
            return network_figure(list(self.diagnostics.itertuples(index=False)))


def _plain(value: Any) -> Any:
    """As a study file would give it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, Path) else value


class Study:
    """A validated study. It never changes: `changed` gives another. Get one from `load_study`."""

    def __init__(self, study: load.ResolvedStudy) -> None:
        self._study = study
        for warning in all_warnings(study, study.runs):
            warnings.warn(warning, stacklevel=3)

    def __repr__(self) -> str:
        return f"<hivnet.Study {self.name}: {len(self.scenarios)} burn-ins and scenarios>"

    @property
    def name(self) -> str:
        return self._study.name

    @property
    def scenarios(self) -> list[str]:
        """The burn-ins, then the scenarios."""
        return list(self._study.runs)

    def value(self, key: str) -> Any:
        """A parameter, by its dotted key, with every race spelt out."""
        document = self._study.model.as_document()
        if (value := value_at(document, key)) is None:
            parent, _, leaf = key.rpartition(".")
            beside = value_at(document, parent) if parent else document
            raise InputError(
                f"{key}: is not a parameter of {self.name}. "
                f"{suggest(leaf, beside if isinstance(beside, dict) else document)}"
            )
        return value

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """With dotted keys set as a study file would set them."""
        return Study(
            load.study_from(
                copy.deepcopy(self._study.document), _plain(changes), self._study.file, "changed()"
            )
        )

    def save(self, path: str | Path) -> None:
        """As one study file that extends no other, with its published values and processes beside it."""
        self._save(Path(path), {})

    def _save(self, path: Path, sections: Mapping[str, Any]) -> None:
        files = load.resolved_files(self._study, path.name, f"{path.stem}_published.csv", sections)
        for name, content in files.items():
            write_bytes(path.parent / name, content)

    def fit(self) -> Fit:
        """Fit the networks, and simulate them beside their targets."""
        fitting = self._study.fitting
        fit = fitted(fitting, self._study.file)
        header, *rows = coefficient_rows(fitting.model, fit)
        measured = check_fit(fitting, fit)
        for warning in open_fit_warnings(fitting.model, measured):
            warnings.warn(warning, stacklevel=2)
        return Fit(pd.DataFrame(rows, columns=header), pd.DataFrame(diagnostics(fitting.model, measured)))

    def simulate(self, scenario: str | None = None, steps: int | None = None, seed: int = 1) -> pd.DataFrame:
        """One replicate, from the initial state through the burn-in: a row for each step and group."""
        stages = single.schedules(self._study, scenario or next(iter(self._study.scenarios)), seed)
        series, model = (
            single.simulate(stages, single.steps_to_take(stages, steps)),
            stages[-1].counted,
        )
        index = pd.MultiIndex.from_product([range(len(series)), model.groups], names=["step", "group"])
        return pd.DataFrame(series.reshape(len(index), -1), index, model.measures).reset_index()

    def run(self, results: str | Path = "results", cores: int = 1, **options: Any) -> Results:
        """The whole pipeline, with the options of `hivnet run`. What is in the store already is not
        redone."""
        results = Path(results).expanduser().absolute()
        with tempfile.TemporaryDirectory() as scratch:
            # One file no longer shows which scenarios are the user's own, so the headline is settled first.
            report = self._study.document.get("report", {}) | {
                "headline": headline_of(self._study, self._study.runs)
            }
            self._save(study := Path(scratch, "study.yaml"), {"report": report})
            plan = Plan(read_options(_plain(options | {"study": study, "results": results})), quiet=True)
            for warning in plan.of_the_folder:
                warnings.warn(warning, stacklevel=2)
            plan.write()()
            launch(plan, [], cores, new_log(plan))
        return open_results(results / self.name)


def load_study(study: str | Path, changes: Mapping[str, Any] | None = None) -> Study:
    """A shipped study by name, or a study file. This runs any class that the study names."""
    return Study(load.load_study(study, _plain(changes or {}), "load_study()"))

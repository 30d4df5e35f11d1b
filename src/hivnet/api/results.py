"""A results folder, as DataFrames."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hivnet.analysis import results
from hivnet.analysis.drawing import draw
from hivnet.analysis.evaluate import RunView
from hivnet.analysis.formatting import MISSING
from hivnet.analysis.style import styled
from hivnet.errors import InputError, suggest
from hivnet.store.folders import PLAN_FILE, store_of
from hivnet.study.schema import report


class Results:
    """A finished run of a study. Get one from `open_results`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._results = results.StoredResults(folder, store_of(folder))

    @property
    def scenarios(self) -> list[str]:
        """The burn-ins and scenarios that were run."""
        return list(self._results.runs)

    def _run(self, scenario: str) -> RunView:
        if scenario not in self._results.runs:
            raise InputError(
                f"{self.folder}: holds no run of '{scenario}'. {suggest(scenario, self.scenarios)}"
            )
        return self._results.runs[scenario]

    def _known(self, measure: str, series: bool) -> None:
        study = self._results.study
        if measure not in (known := [*study.design.outcomes, *(study.counted.series if series else [])]):
            raise InputError(f"{self.folder}: has no measure '{measure}'. {suggest(measure, known)}")

    def table(self, name: str = "outcomes") -> pd.DataFrame:
        """One of the report's tables, such as outcomes, paired, scorecard or network."""
        tables = {path.stem: path for path in sorted(self.folder.glob("tables/*.csv"))}
        if name not in tables:
            raise InputError(f"{self.folder}: has no table '{name}'. {suggest(name, tables)}")
        labels = dict.fromkeys(("scenario", "group", "measure"), str)  # a group may be called null
        return pd.read_csv(tables[name], keep_default_na=False, na_values=[MISSING], dtype=labels)

    def replicates(self, scenario: str) -> pd.DataFrame:
        """Every outcome, with a row for each replicate and group."""
        count, groups = self._run(scenario).stored.replicates, self._results.study.model.groups
        table = pd.DataFrame(
            index=pd.MultiIndex.from_product([range(count), groups], names=["replicate", "group"])
        )
        values, missing = self._results.values, np.full(count, np.nan)
        for measure in dict.fromkeys(key[2] for key in values if key[0] == scenario):
            table[measure] = np.column_stack(
                [values.get((scenario, group, measure), missing) for group in groups]
            ).ravel()
        return table.reset_index()

    def series(self, scenario: str, measure: str) -> pd.DataFrame:
        """A recorded series or an outcome over time, with a row for each replicate, step and group."""
        study, evaluator = self._results.study, self._results.evaluator
        view, model = self._run(scenario), study.counted
        self._known(measure, series=True)
        steps, values = (
            (view.stored.steps, evaluator.series(scenario, measure))
            if measure not in study.design.outcomes or measure in view.stored.measures
            else evaluator.over_time(scenario, measure)
        )
        values = np.broadcast_to(values, (view.stored.replicates, len(steps), len(model.groups)))
        index = pd.MultiIndex.from_product(
            [range(len(values)), steps, model.groups], names=["replicate", "step", "group"]
        )
        table = pd.DataFrame({measure: values.ravel()}, index).reset_index()
        table.insert(2, "year", self._results.date(scenario, table["step"]))
        return table

    def plot(
        self,
        measure: str,
        scenarios: Sequence[str] | str = "*",
        groups: Sequence[str] | str = "all",
        kind: str = "series",
    ) -> Figure:
        """An outcome over time (`series`), or its replicates (`boxes`). Names may hold `*`."""
        self._known(measure, series=False)
        scenarios, groups = (
            [names] if isinstance(names, str) else list(names) for names in (scenarios, groups)
        )
        for name, known in (
            (kind, ("series", "boxes")),
            *((group, self._results.study.model.groups) for group in self._results.groups(groups)),
        ):
            if name not in known:
                raise InputError(f"'{name}' cannot be plotted. {suggest(name, known)}")
        several = len(self._results.groups(groups)) > 1
        layout = (
            {"colour": "group" if several else "scenario"}
            if kind == "boxes"
            else {"panels": "group" if several else None}
        )
        spec = report.FigureSpec.model_validate(
            {
                "title": "",
                "kind": kind,
                "measure": measure,
                "scenarios": scenarios,
                "groups": groups,
                "quartiles": True,
            }
            | layout
        )
        with styled():
            drawn = draw(self._results, spec)
        if drawn is None:
            raise InputError(
                f"{self.folder}: {measure} has no such values in {', '.join(scenarios)}. Choose other "
                "scenarios, or the other kind."
            )
        return drawn[0]

    def transmissions(self, scenario: str) -> pd.DataFrame:
        """A row for each HIV infection."""
        if not (stored := self._run(scenario).stored).has_log:
            raise InputError(
                f"{self.folder}: '{scenario}' kept no log. Run it with --config transmissions=true."
            )
        log = pd.DataFrame(stored.log())
        return log.astype({name: "category" for name in log if not pd.api.types.is_numeric_dtype(log[name])})


def open_results(folder: str | Path) -> Results:
    """Open a study's results folder, such as `results/san_francisco`."""
    folder = Path(folder).expanduser()
    if not (folder / PLAN_FILE).is_file():
        studies = [str(plan.parent) for plan in sorted(folder.glob(f"*/{PLAN_FILE}"))]
        cure = f"Open one of: {', '.join(studies)}." if studies else "Name the folder that holds report.html."
        raise InputError(f"{folder}: is not a finished study's results. {cure}")
    return Results(folder)

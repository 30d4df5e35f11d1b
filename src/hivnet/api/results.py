"""A results folder, as DataFrames."""

from pathlib import Path

import pandas as pd

from hivnet.analysis import results
from hivnet.analysis.evaluate import RunView
from hivnet.errors import InputError, suggest
from hivnet.run.plan import PLAN_FILE


class Results:
    """A finished run of a study. Get one from `open_results`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._results = results.Results(folder, folder / "store")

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

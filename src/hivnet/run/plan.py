"""Everything that a study needs run, and the files that each job reads and writes."""

import json
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from hivnet.errors import InputError, suggest
from hivnet.files import write_text
from hivnet.installation import source_digest
from hivnet.run.batches import batch_replicates, divide
from hivnet.run.options import SOURCE, Options
from hivnet.run.tasks import (
    CHECKS,
    FITS,
    FORMAT,
    STARTS,
    Task,
    burnin_task,
    check_task,
    digest,
    fit_task,
    scenario_task,
    start_task,
)
from hivnet.study.document import as_yaml
from hivnet.study.load import load_study
from hivnet.study.published import as_csv

FIT_FILE, CLOSED_FILE, START_FILE = "fit.h5", "closed.h5", "state.h5"
PLAN_FILE, RESOLVED_STUDY, RESOLVED_PUBLISHED = "plan.json", "resolved_study.yaml", "resolved_published.csv"
REPORTED = "reported"


@dataclass(frozen=True)
class PlannedRun:
    task: Task
    replicates: int
    batches: list[str]


class Plan:
    """Making one validates the study and writes nothing."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.study = study = load_study(
            options.study, {"transmission.log": True} if options.transmissions else {}
        )
        if options.scale not in study.design.scales:
            hint = suggest(options.scale, study.design.scales)
            raise InputError(f"{SOURCE}: scale = {options.scale}: is not a scale of {study.name}. {hint}")
        scale = study.design.scales[options.scale]
        self.folder = Path(options.results).expanduser() / study.name
        self.store = self.folder / "store"
        burnins, scenarios = self._selection(scale.skip)
        self.runs: dict[str, PlannedRun] = {}
        self.starts: dict[str, Task] = {}
        for name in burnins:
            burnin = study.burnins[name]
            run = self._add(name, burnin_task(burnin, options.seed), options.burnins or scale.burnins)
            self.starts[name] = start_task(study, burnin, run.task, run.replicates if burnin.choose_by else 1)
            self.starts[name].notes["batches"] = run.batches
        for scenario in map(study.scenario, scenarios):
            task = scenario_task(scenario, self.starts.get(scenario.burnin or ""), options.seed)
            self._add(scenario.name, task, options.replicates or scale.replicates)
        models = [study.burnins[name].model for name in burnins]
        models += [phase.model for name in scenarios for phase in study.scenarios[name].phases]
        self.fits = {task.key: task for task in (fit_task(model, study.file) for model in models)}
        firsts = {name: study.first_model(name) for name in self.runs}
        self.checks = {name: check_task(model) for name, model in firsts.items()}
        self._by_key = {run.task.key: run for run in self.runs.values()}
        self._starts_by_key = {task.key: task for task in self.starts.values()}
        self.files = self._describe()
        self.key = digest([source_digest("analysis"), self.files])

    def _selection(self, skip: list[str]) -> tuple[list[str], list[str]]:
        """The burn-ins and scenarios asked for, with all that they depend on."""
        study = self.study
        names = [*study.burnins, *study.scenarios]
        wanted: list[str] = []
        if not self.options.scenarios:
            wanted = [name for name in names if not any(fnmatchcase(name, pattern) for pattern in skip)]
        for pattern in self.options.scenarios:
            if not (matches := [name for name in names if fnmatchcase(name, pattern)]):
                hint = suggest(pattern, names)
                raise InputError(
                    f"{SOURCE}: scenarios = {pattern}: is not a scenario of {study.name}. {hint}"
                )
            wanted += matches
        for name in wanted:  # the list grows as it is read
            if scenario := study.scenarios.get(name):
                wanted += [
                    other for other in (scenario.reference, scenario.burnin) if other and other not in wanted
                ]
        return [name for name in study.burnins if name in wanted], [
            name for name in study.scenarios if name in wanted
        ]

    def _add(self, name: str, task: Task, replicates: int) -> PlannedRun:
        self.runs[name] = PlannedRun(
            task, replicates, divide(task.folder(self.store), replicates, self.options.batch_size(task))
        )
        return self.runs[name]

    def _describe(self) -> dict[str, str]:
        """The files that tell the report what was run."""
        document = dict(self.study.document)
        document["outcomes"] = {"replace": document["outcomes"]}
        files = {}
        if self.study.design.report.published:
            document["report"] = document["report"] | {"published": RESOLVED_PUBLISHED}
            files[RESOLVED_PUBLISHED] = as_csv(self.study.published)
        runs = {
            name: {"key": run.task.key, "replicates": run.replicates, "batches": run.batches}
            | {"check": self.checks[name].key}
            | ({"start": self.starts[name].key} if name in self.starts else {})
            for name, run in self.runs.items()
        }
        plan = {"format": FORMAT, "seed": self.options.seed, "runs": runs}
        return files | {RESOLVED_STUDY: as_yaml(document), PLAN_FILE: json.dumps(plan, indent=1)}

    @property
    def reported(self) -> Path:
        """Exists when the report in the study's folder is this plan's."""
        return self.store / "plans" / self.key / REPORTED

    def write(self) -> None:
        try:
            for task in (
                *self.fits.values(),
                *self.checks.values(),
                *self.starts.values(),
                *(run.task for run in self.runs.values()),
            ):
                task.write(self.store)
            for name, text in self.files.items():
                write_text(self.reported.with_name(name), text)
        except OSError as error:
            problem = f"cannot be written ({error.strerror}). Choose another folder."
            raise InputError(f"{SOURCE}: results = {self.options.results}: {problem}") from None

    # What each rule reads, as paths within the store

    def batch_files(self, run: PlannedRun) -> list[str]:
        return [f"{run.task.kind}/{run.task.key}/{name}" for name in run.batches]

    def run_inputs(self, key: str) -> list[str]:
        inputs = self._by_key[key].task.inputs
        files = [f"{FITS}/{phase['fit']}/{FIT_FILE}" for phase in inputs["phases"]]
        if inputs.get("start"):
            files.append(f"{STARTS}/{inputs['start']}/{START_FILE}")
            files += self.run_inputs(self.task(inputs["start"]).inputs["run"])  # to replay the lead-in
        return list(dict.fromkeys(files))

    def check_inputs(self, key: str) -> list[str]:
        fit = next(task.inputs["fit"] for task in self.checks.values() if task.key == key)
        return [f"{FITS}/{fit}/{FIT_FILE}"]

    def start_inputs(self, key: str) -> list[str]:
        run = self._starts_by_key[key].inputs["run"]
        return self.run_inputs(run) + self.batch_files(self._by_key[run])

    def report_inputs(self) -> list[str]:
        files = list(dict.fromkeys(f"{CHECKS}/{task.key}/{CLOSED_FILE}" for task in self.checks.values()))
        files += [f"{STARTS}/{key}/{START_FILE}" for key in self._starts_by_key]
        return files + [file for run in self._by_key.values() for file in self.batch_files(run)]

    def task(self, key: str) -> Task:
        return self._by_key[key].task if key in self._by_key else self._starts_by_key[key]

    def request(self, key: str, batch: str) -> dict[str, int]:
        """What a batch asks of a cluster."""
        if (cluster := self.options.slurm) is None:
            return {"minutes": 0, "megabytes": 0}
        task, replicates = self.task(key), len(batch_replicates(f"{batch}.h5"))
        return {"minutes": cluster.minutes_for(task, replicates), "megabytes": cluster.megabytes_for(task)}

    def keys(self, stage: str) -> list[str]:
        return [key for key, run in self._by_key.items() if run.task.inputs["stage"] == stage]

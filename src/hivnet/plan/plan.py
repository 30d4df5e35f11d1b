"""Everything that a study needs run, and the files that each job reads and writes."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hivnet.errors import InputError, suggest
from hivnet.files import retry_io, write_bytes
from hivnet.plan.budgets import add_optimisation
from hivnet.plan.describing import check_task
from hivnet.plan.experiments import Experiments
from hivnet.plan.graph import Graph
from hivnet.plan.options import SOURCE, Options
from hivnet.plan.sensitivity import Analysis, add_sensitivity
from hivnet.plan.sharing import share_openings
from hivnet.plan.stages import files_by_stage, write_progress
from hivnet.reading.notices import say
from hivnet.reading.text import path_from
from hivnet.store.batches import batch_replicates
from hivnet.store.claims import claim
from hivnet.store.descriptions import plan_folder
from hivnet.store.folders import (
    CALIBRATED,
    DESCRIPTIONS,
    OPTIMISED,
    OUTPUTS,
    PLAN_FILE,
    REPORTED,
    RESOLVED_PUBLISHED,
    RESOLVED_STUDY,
    SENSITIVITY,
    STORE,
    reports_asked,
)
from hivnet.store.superseded import Superseded
from hivnet.store.tasks import FORMAT, POSTERIOR, FitTask, RunTask, digest
from hivnet.store.upgrades import find_upgrade
from hivnet.study.checks.advice import all_warnings, file_warnings
from hivnet.study.checks.names import matches
from hivnet.study.checks.real_time import start_of
from hivnet.study.headline import headline_of
from hivnet.study.load import load_study, resolved_files
from hivnet.study.schema.experiment import TO_SELECT_FROM
from hivnet.study.study import ResolvedStudy


class PlannedReport(NamedTuple):
    inputs: list[str]
    outputs: list[Path]
    """The last is a marker, which exists when the report in the study's folder is this plan's."""
    files: dict[str, bytes]
    """They lie beside the marker, and tell the report what was run."""


def _as_snakemake_can_name(results: Path) -> Path:
    """It takes braces in a path for wildcards, so such a folder is reached through a link."""
    if not set("{}") & set(str(results)):
        return results
    link = Path(".snakemake", "hivnet", digest(str(results.absolute())))
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(results.absolute(), target_is_directory=True)
    return link


class Plan:
    """Making one validates the study, says its warnings, and writes no result."""

    def __init__(
        self,
        options: Options,
        asked: Sequence[str] = (),
        quiet: bool = False,
        study: ResolvedStudy | None = None,
    ) -> None:
        """`asked` holds Snakemake's targets, among any other words of its command line."""
        self.options = options
        wanted = reports_asked(asked)
        running = REPORTED in wanted
        self.study = study = study or load_study(
            options.study, {"transmission.log": True} if options.transmissions else {}
        )
        if options.scale not in study.design.scales:
            hint = suggest(options.scale, study.design.scales)
            raise InputError(f"{SOURCE}: scale = {options.scale}: is not a scale of {study.name}. {hint}")
        scale = study.design.scales[options.scale]
        self.folder = _as_snakemake_can_name(path_from(Path(), options.results)) / study.name
        self.store = self.folder / STORE
        self.graph = Graph(self.store, options.batch_size)
        self.start_from = start_of(study, options.start_from)
        replicates = options.replicates or scale.replicates
        usual = TO_SELECT_FROM if self.start_from == "best" else replicates
        counts = replicates, options.burnins or scale.burnins or usual
        self.seed = study.design.seed if options.seed is None else options.seed
        self._experiments = Experiments(study, self.graph, self.seed, *counts, self.start_from)
        self.runs = (
            {name: self._experiments.add(name) for name in self._selection(scale.skip)} if running else {}
        )
        bases = {name: run.based_on for name, run in study.scenarios.items() if name in self.runs}
        share_openings(
            self.graph, [(self.runs[n].task, self.runs[base].task) for n, base in bases.items() if base]
        )
        as_run = self._options_as_keys(*counts, scale.skip)
        self._resolved = resolved_files(study, RESOLVED_STUDY, RESOLVED_PUBLISHED, as_run)
        self.reports = {REPORTED: self._add_runs()} if running else {}
        self._of_analyses: list[str] = []
        if SENSITIVITY in wanted:
            scenarios = [study.scenarios[n] for n in self._selection(scale.skip) if n in study.scenarios]
            self._add_analysis(SENSITIVITY, add_sensitivity(self._experiments, scenarios))
        if OPTIMISED in wanted:
            self._add_analysis(OPTIMISED, add_optimisation(self._experiments))
        # Whoever uses a posterior should see how well it fits.
        if CALIBRATED in wanted or self.start_from == "posterior":
            self.reports[CALIBRATED] = self._add_calibration()
        self.upgrade = find_upgrade(self.folder, list(self.graph.tasks.values()))
        self._superseded = Superseded(self.folder, self._resolved[RESOLVED_STUDY].decode(), self.reports)
        if not quiet:
            say(self.warnings())

    @property
    def of_the_folder(self) -> list[str]:
        """Warnings of what becomes of the results that it holds."""
        return [self.upgrade.warning] if self.upgrade else self._superseded.warnings

    def warnings(self) -> list[str]:
        """What can be said before anything is simulated."""
        return [
            *self.of_the_folder,
            *all_warnings(self.study, self.runs),
            *self._of_analyses,
            *self._overruled(),
        ]

    def _options_as_keys(self, replicates: int, burnins: int, skip: list[str]) -> dict[str, Any]:
        """So that the resolved study alone gives this run again."""
        selected = self._selection(skip)
        if self.options.scenarios:
            skip = [name for name in self.study.runs if name not in selected]
        default = {"replicates": replicates, "burnins": burnins, "skip": skip}
        scales = dict(self.study.document.get("scales") or {}) | {"default": default}
        headline = headline_of(self.study, selected, self.options.scenarios)
        report = dict(self.study.document.get("report") or {}) | ({"headline": headline} if headline else {})
        return {"seed": self.seed, "start_from": self.start_from, "scales": scales, "report": report}

    def _overruled(self) -> list[str]:
        """A project folder may give a seed in its config.yaml, unnoticed."""
        if self.study.design.seed in (1, self.seed):
            return []
        return [f"{SOURCE}: seed = {self.seed} takes the place of the study's own, {self.study.design.seed}."]

    def _selection(self, skip: list[str]) -> list[str]:
        """The burn-ins and scenarios asked for, with all that they depend on."""
        runs = self.study.runs
        wanted = [] if self.options.scenarios else [name for name in runs if not matches(name, skip)]
        for pattern in self.options.scenarios:
            if not (found := [name for name in runs if matches(name, [pattern])]):
                raise InputError(
                    f"{SOURCE}: scenarios = {pattern}: is not a scenario of {self.study.name}. "
                    f"{suggest(pattern, runs)}"
                )
            wanted += found
        for name in wanted:  # the list grows as it is read
            others = (runs[name].reference, runs[name].burnin, getattr(runs[name], "based_on", None))
            wanted += [other for other in others if other and other not in wanted]
        return [name for name in runs if name in wanted]

    def _add_runs(self) -> PlannedReport:
        experiments, described, inputs = self._experiments, {}, []
        for name, run in self.runs.items():
            phase = self.study.runs[name].phases[0]
            fit = experiments.fit(phase.fitting)
            check = check_task(phase.model, fit)
            inputs += [self.graph.add(check, [self.graph.add(fit)]), *run.files]
            described[name] = run.described() | {"check": check.key}
            if name in self.study.burnins and self.start_from == "best":
                start = experiments.start_of(name)
                described[name]["start"] = start.task.key
                inputs.append(self.graph.add(start.task))
        solved = {name: task for name, task in experiments.sources.items() if name != POSTERIOR}
        plan: dict[str, Any] = {
            "start_from": self.start_from,
            "runs": described,
            "solved": {n: t.key for n, t in solved.items()},
        }
        if self.start_from == "posterior":  # The report repeats the calibration's warnings.
            plan["calibration"] = self._calibration_described()
            inputs += experiments.calibrated.files
        return self._report(REPORTED, plan, [*inputs, *map(self.graph.add, solved.values())])

    def _calibration_described(self) -> dict[str, Any]:
        calibrated = self._experiments.calibrated
        return {"posterior": calibrated.posterior.key, "checks": calibrated.checks.described()}

    def _add_calibration(self) -> PlannedReport:
        return self._report(CALIBRATED, self._calibration_described(), self._experiments.calibrated.files)

    def _add_analysis(self, name: str, analysis: Analysis) -> None:
        self._of_analyses += analysis.warnings
        described = analysis.described | {"start_from": self.start_from, "warnings": analysis.warnings}
        self.reports[name] = self._report(name, {name: described}, analysis.files)

    def _report(self, name: str, plan: dict[str, Any], inputs: list[str]) -> PlannedReport:
        files = {name: content for name, content in self._resolved.items() if name in DESCRIPTIONS}
        plan = plan | {"warnings": list(dict.fromkeys([*file_warnings(self.study), *self._overruled()]))}
        files[PLAN_FILE] = json.dumps({"format": FORMAT, "seed": self.seed} | plan, indent=1).encode()
        marker = plan_folder(self.store, files) / name
        return PlannedReport(inputs, [*(self.folder / output for output in OUTPUTS[name]), marker], files)

    @property
    def fits(self) -> list[FitTask]:
        return [task for task in self.graph.tasks.values() if isinstance(task, FitTask)]

    def write(self) -> Callable[[], None]:
        """Take the study's folder, and store the tasks. Returns what gives up the folder before exit."""
        if REPORTED in self.reports and not self.runs:
            raise InputError(
                f"{self.study.file}: has no burn-in or scenario to run at this scale. Add one, or name one "
                "with scenarios=NAME."
            )
        try:
            self.folder.resolve().mkdir(parents=True, exist_ok=True)
            release = claim(self.folder)
            retry_io(self.store, self._store_tasks, "written")
        except OSError as error:
            problem = f"cannot be written ({error.strerror}). Choose another folder."
            raise InputError(f"{SOURCE}: results = {self.options.results}: {problem}") from None
        return release

    def _store_tasks(self) -> None:
        if self.upgrade:
            self.upgrade.keep_earlier_reports()
            self._superseded.kept_in = self.upgrade.kept_in
        self._superseded.set_aside()
        for name in self._resolved.keys() - DESCRIPTIONS:
            write_bytes(self.folder / name, self._resolved[name])
        for task in self.graph.tasks.values():
            task.write(self.store)
        for report in self.reports.values():
            for name, content in report.files.items():
                write_bytes(report.outputs[-1].with_name(name), content)
        write_progress(self.store, self.files_by_stage())

    def files_by_stage(self) -> dict[str, list[str]]:
        reports = self.reports.values()
        inputs = [file for report in reports for file in report.inputs]
        return files_by_stage(self.graph, inputs, [report.outputs[-1] for report in reports])

    def request(self, key: str, batch: str) -> dict[str, int]:
        """What a batch asks of a cluster."""
        if (cluster := self.options.slurm) is None:
            return {"minutes": 0, "megabytes": 0}
        run, replicates = self.graph.run_of(key), len(batch_replicates(f"{batch}.h5"))
        return {"minutes": cluster.minutes_for(run, replicates), "megabytes": cluster.megabytes_for(run)}

    def keys(self, stage: str) -> list[str]:
        return [
            key for key, task in self.graph.tasks.items() if isinstance(task, RunTask) and task.stage == stage
        ]

"""Adding runs to a plan, with the fits, starting states and searches that they rest on."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from hivnet.run import tasks
from hivnet.run.graph import Graph, Planned
from hivnet.run.tasks import POSTERIOR, Task, digest
from hivnet.study.calibration_checks import calibrated_run, checked_calibration, evaluation_until
from hivnet.study.cross_checks import functions_used
from hivnet.study.load import Study
from hivnet.study.quantities import ruler_for
from hivnet.study.records import extra_steps
from hivnet.study.runs import Burnin, Fitting, Scenario

SOLVER_ROUNDS = 7


@dataclass(frozen=True)
class Start:
    """Where the replicates of a scenario begin."""

    task: Task
    files: list[str]


@dataclass
class Calibrated:
    posterior: Task
    checks: Planned
    files: list[str]


class Experiments:
    def __init__(
        self, study: Study, graph: Graph, seed: int, replicates: int, burnins: int, start_from: str
    ) -> None:
        self.study, self.graph, self.seed = study, graph, seed
        self.replicates, self.burnins, self.start_from = replicates, burnins, start_from
        self.runs: dict[str, Planned] = {}
        self.starts: dict[str, Start] = {}
        self.sources: dict[str, Task] = {}
        """Of the values that are not known in advance, by the name that recipes give them."""
        self._fits: dict[int, Task] = {}

    def fit(self, fitting: Fitting) -> Task:
        if id(fitting) not in self._fits:  # the study keeps it alive
            self._fits[id(fitting)] = tasks.fit_task(fitting, self.study.file)
        return self._fits[id(fitting)]

    def _add_run(
        self,
        run: Burnin | Scenario,
        replicates: int,
        sources: dict[str, Task],
        seed: int,
        start: Start | None,
        targets: Iterable[tuple[str, tuple[int, int]]] = (),
    ) -> Planned:
        fits = [self.fit(phase.fitting) for phase in run.phases]
        keys = {name: source.key for name, source in sources.items()}
        records = extra_steps(run, self.study.design.outcomes, self.study.formulas, targets)
        task = tasks.run_task(run, fits, keys, start.task if start else None, seed, records)
        used = [source for source in sources.values() if source.key in tasks.sources_of(task)]
        needs = [self.graph.add(other) for other in (*fits, *used)]
        return self.graph.add_batches(task, needs + (start.files if start else []), replicates)

    def add(self, name: str) -> Planned:
        """A burn-in or a scenario of the study."""
        if name not in self.runs:
            if self.start_from == "posterior" and POSTERIOR not in self.sources:
                self.sources[POSTERIOR] = self.calibrated.posterior
            run = self.study.runs[name]
            start = self.start_of(run.burnin) if run.burnin else None
            if isinstance(run, Scenario) and run.based_on:
                self.add(run.based_on)  # which finds any value that is solved for there
            replicates = self.burnins if isinstance(run, Burnin) else self.replicates
            if run.solve and name not in self.study.design.solved:
                self.sources[name] = self._solve(run, min(run.solve.replicates, replicates), start)
            self.runs[name] = self._add_run(run, replicates, self.sources, self.seed, start)
        return self.runs[name]

    def start_of(self, name: str) -> Start:
        if name not in self.starts:
            burnin, run = self.study.burnins[name], self.add(name)
            replayed = self.graph.needs[run.task.key]
            if self.start_from == "best":
                chosen = burnin.choose_by or burnin.selection == "typical"
                task = tasks.start_task(self.study, burnin, run.task, run.replicates if chosen else 1)
                task.notes["batches"] = run.batches
                files = [self.graph.add(task, replayed + run.files)]
            else:
                task = tasks.states_task(
                    run.task, run.replicates * (run.replicates < self.replicates), stored=True
                )
                states = self.graph.add_batches(
                    task, replayed, min(run.replicates, self.replicates), like=run.task
                )
                task.notes["batches"], files = states.batches, states.files
            self.starts[name] = Start(task, files + replayed)
        return self.starts[name]

    def _solve(self, run: Burnin | Scenario, replicates: int, start: Start | None) -> Task:
        """Every value is tried on the same replicates, so that chance hardly bends the curve."""
        assert run.solve is not None
        compares = "reference" in functions_used(run.solve.outcome, self.study.formulas)
        reference = self.add(run.reference) if compares and run.reference else None
        inputs = {
            "solve": run.solve.model_dump(mode="json", exclude_none=True),
            "outcomes": tasks.outcomes_for(self.study, [run.solve.outcome]),
            "rulers": [ruler_for(run.solve.key, run.solve, self.study.model)],
            "evaluation": run.evaluation,
            "replicates": replicates,
            "starts": replicates
            if start is None or self.start_from == "best"
            else min(self.burnins, replicates),
            "reference": reference and [reference.task.key, self.study.runs[run.reference or ""].evaluation],
        }
        notes = {
            "where": self.study.where(run.solve_path),
            "name": run.name,
            "reference": reference and reference.batches,
        }
        task = tasks.search_task(tasks.SOLVING, inputs, None, None, False, notes)
        self.graph.add(task)
        for turn in range(SOLVER_ROUNDS):
            tried = self._add_run(run, replicates, self.sources | {run.name: task}, self.seed, start)
            task = self._next(task, tried, turn == SOLVER_ROUNDS - 1, reference.files if reference else [])
        return task

    def _next(self, before: Task, tried: Planned, last: bool, more: list[str]) -> Task:
        notes = before.notes | {"batches": tried.batches}
        task = tasks.search_task(
            before.inputs["method"], before.inputs["problem"], before, tried.task, last, notes
        )
        self.graph.add(task, [self.graph.add(before), *tried.files, *more])
        return task

    @cached_property
    def calibrated(self) -> Calibrated:
        calibration = checked_calibration(self.study)
        run = calibrated_run(self.study, calibration)

        def simulate(values: Task, count: int, turn: int | str) -> Planned:
            seed, sources, start = (
                int(digest([self.seed, "calibration", turn])[:12], 16),
                {POSTERIOR: values},
                None,
            )
            if run.burnin:  # each simulation has its own, which is not worth storing
                burnin = self._add_run(self.study.burnins[run.burnin], count, sources, seed, None).task
                states = tasks.states_task(burnin, 0, stored=False)
                self.graph.add(states)
                start = Start(states, self.graph.needs[burnin.key])
            windows = [(measure, evaluation_until(run, t.at)) for measure, _, t in calibration.observed]
            return self._add_run(run, count, sources, seed, start, windows)

        observed = [
            {"measure": measure, "group": group, "value": target.values[group], "tolerance": target.tolerance}
            | {"evaluation": evaluation_until(run, target.at)}
            for measure, group, target in calibration.observed
        ]
        inputs = calibration.model_dump(
            mode="json", include={"priors", "generation", "particles"}, exclude_none=True
        )
        inputs |= {"observed": observed, "seed": self.seed}
        inputs["rulers"] = [ruler_for(*item, self.study.model) for item in calibration.priors.items()]
        inputs["outcomes"] = tasks.outcomes_for(self.study, [measure for measure, *_ in calibration.observed])
        notes = {"where": self.study.where(("calibration",)), "name": "the calibration"}
        task = tasks.search_task(tasks.CALIBRATING, inputs, None, None, False, notes)
        self.graph.add(task)
        for turn in range(calibration.generations):
            tried = simulate(task, calibration.generation, turn)
            task = self._next(task, tried, turn == calibration.generations - 1, [])
        checks = simulate(task, calibration.checks, "checks")
        return Calibrated(task, checks, [self.graph.add(task), *checks.files])

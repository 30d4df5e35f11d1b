"""Adding runs to a plan, with the fits, starting states and searches that they rest on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from hivnet.plan.describing import fit_task, outcomes_for, run_task, selection_task
from hivnet.plan.graph import Graph, Planned
from hivnet.reading.messages import locating
from hivnet.store.tasks import (
    POSTERIOR,
    Calibrating,
    Document,
    Draws,
    FitTask,
    Observation,
    Problem,
    RunTask,
    SearchTask,
    Solving,
    StartTask,
    StatesTask,
    digest,
    spelt_out,
)
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.checks.economics import check_horizon, needs_tally, tally_for
from hivnet.study.checks.names import functions_used
from hivnet.study.checks.priors import unseen_priors
from hivnet.study.cost_lines import first_steps
from hivnet.study.observations import method_of, observations, run_as_fitted
from hivnet.study.outcomes.records import EVERY_STEP, extra_steps
from hivnet.study.quantities import unit_scale_for
from hivnet.study.runs import Burnin, Fitting, Scenario
from hivnet.study.study import ResolvedStudy

SOLVER_ROUNDS = 7


@dataclass(frozen=True)
class Start:
    """Where the replicates of a scenario begin."""

    task: StartTask
    files: list[str]


@dataclass
class Calibrated:
    posterior: SearchTask
    checks: Planned[RunTask]
    files: list[str]


class Experiments:
    def __init__(
        self, study: ResolvedStudy, graph: Graph, seed: int, replicates: int, burnins: int, start_from: str
    ) -> None:
        self.study, self.graph, self.seed = study, graph, seed
        self.replicates, self.burnins, self.start_from = replicates, burnins, start_from
        self.runs: dict[str, Planned[RunTask]] = {}
        self.starts: dict[tuple[str, int], Start] = {}
        self.sources: dict[str, SearchTask] = {}
        """Of the values that are not known in advance, by the name that timelines give them."""
        self._fits: dict[int, FitTask] = {}
        self.valued_from = first_steps(study) if study.design.economics else {}

    def fit(self, fitting: Fitting) -> FitTask:
        if id(fitting) not in self._fits:  # the study keeps it alive
            self._fits[id(fitting)] = fit_task(fitting, self.study.file)
        return self._fits[id(fitting)]

    def add_run(
        self,
        run: Burnin | Scenario,
        replicates: int,
        sources: dict[str, SearchTask],
        seed: int,
        start: Start | None,
        targets: Sequence[tuple[str, tuple[int, int]]] = (),
        draws: Draws | None = None,
        row: int | None = None,
        valued_from: int | None = None,
    ) -> Planned[RunTask]:
        """A scenario also counts what the study's costs and QALYs need, once `valued_from` steps have
        passed."""
        fits = [self.fit(phase.fitting) for phase in run.phases]
        keys = {name: source.key for name, source in sources.items()}
        records = extra_steps(run, self.study.design.outcomes, self.study.formulas, targets)
        described = partial(run_task, run, fits, keys, start.task if start else None, seed)
        task, economics = described(records, draws, row), self.study.design.economics
        if targets:  # Nothing reads the networks of a calibration's simulations.
            task.networks_at = (0, 0, 1)
        if valued_from is not None and economics and isinstance(run, Scenario):
            with locating(self.study.document, self.study.file):
                check_horizon(economics, [run])
            # Discounts and horizons are applied afterwards, and are exact only if every step is recorded.
            is_coarse = self.study.model.time.record_every is not None
            tally = tally_for(economics, self.study.counted, run, valued_from)
            tallied = described(EVERY_STEP if is_coarse else records, draws, row, tally)
            # A run that is stored already serves if its ordinary counts suffice. Its numbers are the same.
            stored = [any(each.folder(self.graph.store).glob("*.h5")) for each in (task, tallied)]
            suffices = not (is_coarse or tally.early or needs_tally(economics, self.study.counted))
            task = task if stored == [True, False] and suffices else tallied
        needs = [
            self.graph.add(other) for other in (*fits, *map(self.graph.tasks.__getitem__, task.searches))
        ]
        return self.graph.add_batches(task, needs + (start.files if start else []), replicates)

    def seed_for(self, *purpose: int | str) -> int:
        """One that no other run has."""
        return int(digest([self.seed, *purpose])[:12], 16)

    def independent_starts(self, run: Scenario) -> int:
        """Its replicates this far apart share a burn-in. If all share one, they count as independent."""
        is_shared = run.burnin and self.start_from != "best" and self.burnins > 1
        return min(self.burnins, self.replicates) if is_shared else self.replicates

    def sources_of(self, name: str) -> dict[str, SearchTask]:
        """Once those of this burn-in or scenario are among them."""
        self.add(name)
        return self.sources

    def add(self, name: str) -> Planned[RunTask]:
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
            self.runs[name] = self.add_run(
                run, replicates, self.sources, self.seed, start, valued_from=self.valued_from.get(name)
            )
        return self.runs[name]

    def start_of(self, name: str, replicates: int = 0) -> Start:
        """For a scenario with this many replicates, if not the usual number."""
        replicates = replicates or self.replicates
        if (name, replicates) not in self.starts:
            burnin, run = self.study.burnins[name], self.add(name)
            replayed = self.graph.needs[run.task.key]
            task: StartTask
            if self.start_from == "best":
                chosen = burnin.choose_by or burnin.selection == "typical"
                task = selection_task(self.study, burnin, run.task, run.replicates if chosen else 1)
                task.batches = run.batches
                files = [self.graph.add(task, replayed + run.files)]
            else:
                burnins = run.replicates * (run.replicates < replicates)
                task = StatesTask(run=run.task.key, burnins=burnins, stored=True, name=name)
                states = self.graph.add_batches(task, replayed, min(run.replicates, replicates))
                planned, files = self.graph.tasks[task.key], states.files
                assert isinstance(planned, StatesTask)
                planned.batches = max(planned.batches, states.batches, key=len)
            self.starts[name, replicates] = Start(task, files + replayed)
        return self.starts[name, replicates]

    def _solve(self, run: Burnin | Scenario, replicates: int, start: Start | None) -> SearchTask:
        """Every value is tried on the same replicates, so that chance hardly bends the curve."""
        assert run.solve is not None
        compares = "reference" in functions_used(run.solve.outcome, self.study.formulas)
        reference = self.add(run.reference) if compares and run.reference else None
        problem = Solving(
            solve=spelt_out(run.solve),
            outcomes=outcomes_for(self.study, [run.solve.outcome]),
            unit_scales=[unit_scale_for(run.solve.key, run.solve, self.study.model)],
            evaluation=run.evaluation,
            replicates=replicates,
            starts=replicates
            if start is None or self.start_from == "best"
            else min(self.burnins, replicates),
            reference=(reference.task.key, self.study.runs[run.reference or ""].evaluation)
            if reference
            else None,
        )
        task = self.first_round(problem, self.study.where(run.solve_path), run.name)
        task.reference = reference.batches if reference else None
        for turn in range(SOLVER_ROUNDS):
            tried = self.add_run(run, replicates, self.sources | {run.name: task}, self.seed, start)
            task = self.next_round(
                task, [tried], turn == SOLVER_ROUNDS - 1, reference.files if reference else []
            )
        return task

    def first_round(self, problem: Problem, where: str, name: str) -> SearchTask:
        task = SearchTask(
            method=problem.kind,
            problem=problem,
            before=None,
            tried=None,
            last=False,
            where=where,
            name=name,
        )
        self.graph.add(task)
        return task

    def next_round(
        self, before: SearchTask, runs: Sequence[Planned[RunTask]], last: bool, more: Sequence[str] = ()
    ) -> SearchTask:
        """`runs` tried the values of the round before, and `more` are any other files that it reads."""
        tried, *others = runs
        beside: Document = {"beside": [run.task.key for run in others]} if others else {}
        task = SearchTask(
            **beside,
            batches_beside=[run.batches for run in others],
            method=before.method,
            problem=before.problem,
            before=before.key,
            tried=tried.task.key,
            last=last,
            where=before.where,
            name=before.name,
            batches=tried.batches,
            reference=before.reference,
        )
        self.graph.add(task, [self.graph.add(before), *(file for run in runs for file in run.files), *more])
        return task

    @cached_property
    def calibrated(self) -> Calibrated:
        calibration = checked_calibration(self.study)
        run, observed = run_as_fitted(self.study, calibration), observations(self.study, calibration)

        def simulate(values: SearchTask, count: int, turn: int | str) -> Planned[RunTask]:
            seed, sources, start = self.seed_for("calibration", turn), {POSTERIOR: values}, None
            if run.burnin:  # each simulation has its own, which is not worth storing
                burnin = self.add_run(self.study.burnins[run.burnin], count, sources, seed, None).task
                states = StatesTask(run=burnin.key, burnins=0, stored=False, name=burnin.name)
                self.graph.add(states)
                start = Start(states, self.graph.needs[burnin.key])
            windows = [(figure.measure, figure.evaluation) for figure in observed]
            return self.add_run(run, count, sources, seed, start, windows)

        problem = Calibrating(
            priors={key: spelt_out(prior) for key, prior in calibration.priors.items()},
            generation=calibration.generation,
            particles=calibration.particles,
            observed=[
                Observation(**{k: v for k, v in figure._asdict().items() if k != "when" and v is not None})
                for figure in observed
            ],
            seed=self.seed,
            unit_scales=[unit_scale_for(*item, self.study.model) for item in calibration.priors.items()],
            outcomes=outcomes_for(self.study, [figure.measure for figure in observed]),
        )
        if (method := method_of(self.study, calibration)) != problem.method:
            problem.method, problem.unseen = method, unseen_priors(self.study, calibration, run)
        task = self.first_round(problem, self.study.where(("calibration",)), "the calibration")
        for turn in range(calibration.generations):
            tried = simulate(task, calibration.generation, turn)
            task = self.next_round(task, [tried], turn == calibration.generations - 1)
        checks = simulate(task, calibration.checks, "checks")
        return Calibrated(task, checks, [self.graph.add(task), *checks.files])

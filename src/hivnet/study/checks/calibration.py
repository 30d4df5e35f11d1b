"""Checks on what is to be calibrated or solved for, made before any simulation."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from hivnet.errors import InputError, suggest
from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem, describe
from hivnet.reading.units import Duration
from hivnet.study.checks.changes import shape_of
from hivnet.study.checks.names import functions_used, outcomes_needed
from hivnet.study.overrides import apply_overrides, is_placed, replaced, with_draw
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Calibration, Prior
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.study import Study

PATH = ("calibration",)


@contextmanager
def located(study: Study) -> Iterator[None]:
    """Turn a problem with a key into a message with its file and line."""
    try:
        yield
    except KeyProblem as problem:
        raise InputError(describe(study.document, problem.path, str(problem), study.file)) from None


def evaluation_until(run: Burnin | Scenario, at: Duration | None) -> tuple[int, int]:
    first, last = run.evaluation
    last = run.phases[0].model.clock.whole_steps(at) if at else last
    return first if first < last else 0, last


def _check_window(
    study: Study, run: Burnin | Scenario, measure: str, at: Duration | None, path: KeyPath
) -> None:
    model, (first, last) = study.model, evaluation_until(run, at)
    if last > run.steps:
        years = run.steps * model.clock.years_per_step
        raise KeyProblem(
            (*path, "at"), f"is outside the run: '{run.name}' lasts {years:.4g} years. Give an earlier time."
        )
    if at and study.design.outcomes[measure].window(first, last, model.clock)[1] != last:
        raise KeyProblem(
            (*path, "at"),
            f"cannot move '{measure}', which has a time of its own. Remove it, or choose another outcome.",
        )
    for name in outcomes_needed([measure], study.formulas):
        opens, closes = study.design.outcomes[name].window(first, last, model.clock)
        if opens < 0 or closes > run.steps:
            raise KeyProblem(
                path, f"'{name}' needs a time outside '{run.name}'. Change the time or the outcome."
            )


def check_solves(study: Study) -> None:
    for run in study.runs.values():
        if (solve := run.solve) is not None:
            check_known([solve.outcome], study.design.outcomes, (*run.solve_path, "outcome"), "outcome")
            check_known([solve.group], study.model.groups, (*run.solve_path, "group"), "group")
            _check_window(study, run, solve.outcome, None, run.solve_path)
            if "reference" in functions_used(solve.outcome, study.formulas) and run.reference in (
                None,
                run.name,
            ):
                raise KeyProblem(
                    (*run.solve_path, "outcome"), "is a comparison. Give the scenario a reference."
                )
    check_known(
        study.design.solved, [n for n, run in study.runs.items() if run.solve], ("solved",), "solved run"
    )


def calibrated_run(study: Study, calibration: Calibration) -> Burnin | Scenario:
    return study.runs[calibration.run or study.design.default_burnin or next(iter(study.runs))]


def _check_place(study: Study, key: str, run: Burnin | Scenario) -> None:
    """A prior on a value that is set by the run, its burn-in or its base must name one that is there."""
    choices = []
    for place, values in run.phases[-1].overrides[1:]:
        if not isinstance(values, str) and not place.startswith("grids."):
            choices += [f"{place}.{written}" for written in values]
            with suppress(LookupError):
                if key.startswith(f"{place}."):
                    replaced(values, key.removeprefix(f"{place}."), {"times": 1}, study.document)
                    return
    raise KeyProblem(
        (*PATH, "priors", key),
        f"is not a number that '{run.name}' sets, outside a grid. Changes are counted from 0, as in "
        f"scenarios.NAME.changes.0.set.KEY, and calibration.run names the run. {suggest(key, choices)}",
    )


def _check_priors(study: Study, calibration: Calibration, run: Burnin | Scenario) -> None:
    def models_at(values: Mapping[str, float], blamed: str) -> list[Model]:
        draw = {key: calibration.priors[key].setting(value) for key, value in values.items()}
        try:
            return [
                apply_overrides(with_draw(phase.overrides, draw), lambda _: {}, "the study")
                for phase in run.phases
            ]
        except (InputError, KeyProblem) as error:
            reason = str(error).splitlines()[0].split(": ", 1)[-1]
            problem = f"reaches {values[blamed]:g}, which is refused. Mend the key, or narrow the prior."
            raise KeyProblem((*PATH, "priors", blamed), f"{problem}\n  {reason}") from None

    for key in filter(is_placed, calibration.priors):
        _check_place(study, key, run)
    middles = {key: sum(prior.ends) / 2 for key, prior in calibration.priors.items()}
    for key, end in ((key, end) for key, prior in calibration.priors.items() for end in prior.ends):
        models_at({key: end}, key)
    for key, prior in calibration.priors.items():  # with the others, one of which may overwrite it
        path, (low, high) = (*PATH, "priors", key), (models_at(middles | {key: e}, key) for e in prior.ends)
        if shape_of(low[-1]) != shape_of(high[-1]):
            raise KeyProblem(path, "shapes the population, and so cannot be calibrated. Remove it.")
        if isinstance(run, Burnin):
            low, high = ([model.for_burnin() for model in models] for models in (low, high))
        if low == high and not (run.burnin and _bears_on(study.burnins[run.burnin], key, prior)):
            raise KeyProblem(
                path,
                f"has no effect on '{run.name}', or another value overwrites it. Remove it with null, or "
                "change calibration.run.",
            )


def _bears_on(burnin: Burnin, key: str, prior: Prior) -> bool:
    bounds = (with_draw(burnin.phases[0].overrides, {key: prior.setting(end)}) for end in prior.ends)
    low, high = (apply_overrides(overrides, lambda _: {}, "the study").for_burnin() for overrides in bounds)
    return low != high


def checked_calibration(study: Study) -> Calibration:
    """It is checked only when it is used, so that an inherited one stops no other work."""
    with located(study):
        if (calibration := study.design.calibration) is None:
            raise KeyProblem(PATH, "is missing. Add priors and targets: see docs/calibration.md.")
        check_known(
            [calibration.run] if calibration.run else [], study.runs, (*PATH, "run"), "burn-in or scenario"
        )
        run = calibrated_run(study, calibration)
        if run.phases[-1].unsolved:
            raise KeyProblem(
                (*PATH, "run"), f"'{run.name}' rests on a value that is solved for. Choose another."
            )
        for name, target in calibration.targets.items():
            path, measure = (*PATH, "targets", name), target.measure or name
            check_known([measure], study.design.outcomes, path, "outcome")
            check_known(target.values, study.model.groups, (*path, "values"), "group")
            if functions_used(measure, study.formulas) & {"reference", "median"}:
                raise KeyProblem(
                    path, f"'{measure}' is not defined for one simulation. Choose another outcome."
                )
            _check_window(study, run, measure, target.at, path)
        _check_priors(study, calibration, run)
        fewest = 3 * (max(len(calibration.priors), len(calibration.observed)) + 2)
        for key, least in (("generation", 2 * fewest), ("particles", fewest)):
            if getattr(calibration, key) < least:
                raise KeyProblem(
                    (*PATH, key), f"is too few for this many priors and targets. Raise it to {least}."
                )
        if calibration.generations < 1:
            least = calibration.generation + calibration.checks
            raise KeyProblem(
                (*PATH, "budget"), f"leaves no room for a generation and the checks. Raise it to {least}."
            )
    return calibration

"""Checks on what is to be calibrated or solved for, made before any simulation."""

from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem, locating
from hivnet.reading.units import Duration
from hivnet.study.checks.names import functions_used, outcomes_needed
from hivnet.study.checks.priors import check_priors, unseen_priors
from hivnet.study.observations import (
    calibrated_run,
    evaluation_until,
    method_of,
    observations,
    run_as_fitted,
    yearly_figures,
)
from hivnet.study.outcomes.records import yearly_outcomes
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Calibration
from hivnet.study.schema.fields import check_known
from hivnet.study.study import ResolvedStudy

PATH = ("calibration",)


def check_window(
    study: ResolvedStudy, run: Burnin | Scenario, measure: str, at: Duration | None, path: KeyPath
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


def check_solves(study: ResolvedStudy) -> None:
    for run in study.runs.values():
        if (solve := run.solve) is not None:
            check_known([solve.outcome], study.design.outcomes, (*run.solve_path, "outcome"), "outcome")
            check_known([solve.group], study.model.groups, (*run.solve_path, "group"), "group")
            check_window(study, run, solve.outcome, None, run.solve_path)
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


def check_observed(study: ResolvedStudy) -> None:
    design = study.design
    check_known(design.observed, design.outcomes, ("observed",), "outcome")
    for measure, series in design.observed.items():
        if measure not in yearly_outcomes(design.outcomes, study.formulas):
            raise KeyProblem(
                ("observed", measure),
                "has no value for each year. Choose an outcome with no time of its own.",
            )
        for part in ("error", "values", "held_out"):
            check_known(getattr(series, part), study.model.groups, ("observed", measure, part), "group")
    if goal := design.report.goal:
        known = yearly_outcomes(design.outcomes, study.formulas)
        check_known([goal.measure], known, ("report", "goal", "measure"), "yearly outcome")
        if study.model.clock.start is None:
            raise KeyProblem(("report", "goal"), "needs a calendar. Add one, like 'time.start: 2010'.")


def _check_series(study: ResolvedStudy, calibration: Calibration, run: Burnin | Scenario) -> None:
    figures = yearly_figures(study)
    if not figures and not calibration.targets:
        raise KeyProblem((*PATH, "targets"), "is missing. Give targets, or series under 'observed'.")
    if figures and isinstance(run, Burnin):
        raise KeyProblem((*PATH, "run"), "is a burn-in, which has no calendar years. Name a scenario.")
    if late := next((figure for figure in figures if figure.evaluation[1] > run.steps), None):
        raise KeyProblem(
            ("observed", late.measure, "values", late.group, str(late.year)),
            f"is after the end of '{run.name}'. Give that scenario a longer duration.",
        )


def _check_sizes(study: ResolvedStudy, calibration: Calibration) -> None:
    if method_of(study, calibration) == "abc":
        fewest = 3 * (max(len(calibration.priors), len(observations(study, calibration))) + 2)
        needed = {"generation": 2 * fewest, "particles": fewest}
    else:
        unseen = unseen_priors(study, calibration, run_as_fitted(study, calibration))
        if len(unseen) == len(calibration.priors):
            raise KeyProblem((*PATH, "priors"), "are all for years after the last figure. Add earlier ones.")
        needed = {"generation": 3 * (len(calibration.priors) - len(unseen) + 2) // 2 + 6}
    for key, least in needed.items():
        if getattr(calibration, key) < least:
            raise KeyProblem(
                (*PATH, key), f"is too few for this many priors and targets. Raise it to {least}."
            )


def checked_calibration(study: ResolvedStudy) -> Calibration:
    """It is checked only when it is used, so that an inherited one stops no other work."""
    with locating(study.document, study.file):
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
            check_window(study, run, measure, target.at, path)
        _check_series(study, calibration, run)
        check_priors(study, calibration, run)
        _check_sizes(study, calibration)
        if calibration.generations < 1:
            least = calibration.generation + calibration.checks
            raise KeyProblem(
                (*PATH, "budget"), f"leaves no room for a generation and the checks. Raise it to {least}."
            )
    return calibration

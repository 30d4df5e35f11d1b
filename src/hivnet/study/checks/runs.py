"""Whether each burn-in and scenario can be run, and compared with its reference."""

from itertools import pairwise, product

from hivnet.reading.messages import KeyProblem
from hivnet.study.checks.changes import (
    STUDY_WIDE,
    check_change,
    check_lifelong,
    check_programme_parts,
    shape_of,
)
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.scenarios import NO_BURNIN
from hivnet.study.specifications import Specification, specifications_of
from hivnet.study.study import ResolvedStudy


def _check_burnin(study: ResolvedStudy, burnin: Burnin) -> None:
    if burnin.name == NO_BURNIN:
        raise KeyProblem(("burnins", burnin.name), "is a reserved word. Choose another name.")
    if burnin.solve and burnin.solve.at.amount:
        problem = "is for scenarios: a burn-in's values never change. Remove it."
        raise KeyProblem((*burnin.solve_path, "at"), problem)
    for what, effect in product(STUDY_WIDE, burnin.effects):
        if any(shape_of(model)[what] != shape_of(study.model)[what] for model in effect.after):
            raise KeyProblem(effect.entry.path, f"cannot change {what}. Change it in the study itself.")


def _check_changes(scenario: Scenario, specification: Specification) -> None:
    effects = scenario.effects
    for_arrivals = [specification.get("arrivals_only")[0], *(e.entry.arrivals_only for e in effects)]
    for effect in effects:
        entry, running = effect.entry, scenario.burnin is not None or effect.entry.after > 0
        for before, model in effect.pairs:
            check_change(before, model, entry.path, running=running, late=entry.after > 0)
            if running and not (entry.arrivals_only or for_arrivals[0]):
                check_lifelong(before, model, entry.path)
    # A base's later change lies below the scenario's own values, so whole phases are compared too.
    latest = {e.entry.until: e.entry.path for e in effects} | {e.entry.after: e.entry.path for e in effects}
    for old, new in pairwise(scenario.phases):
        path = latest.get(new.after, specification.entries[0][0])
        check_change(old.model, new.model, path, running=True, late=True)
        if new.after not in latest and not any(for_arrivals):  # A schedule has moved.
            check_lifelong(old.model, new.model, path)


def _check_lead_in(scenario: Scenario, burnin: Burnin) -> None:
    model = scenario.phases[0].model
    window = model.prep and model.prep.indications.window
    if window and burnin.lead_in < min(burnin.steps, model.clock.whole_steps(window)):
        problem = f"must be as long as prep.indications.window, {window}. Lengthen it."
        raise KeyProblem(("burnins", burnin.name, "lead_in"), problem)


def _check_reference(scenario: Scenario, reference: Scenario, specification: Specification) -> None:
    own, other = (run.evaluation[1] - run.evaluation[0] for run in (scenario, reference))
    if own != other:
        raise KeyProblem(
            specification.get("reference" if specification.get("reference")[0] else "based_on")[1],
            f"is evaluated over {other} steps, but '{scenario.name}' over {own}, so their infections "
            "cannot be compared. Give them the same duration, evaluate_from and evaluate_to.",
        )


def check_runs(study: ResolvedStudy) -> None:
    specifications = specifications_of(study.design)
    for burnin in study.burnins.values():
        _check_burnin(study, burnin)
    for name, scenario in study.scenarios.items():
        check_programme_parts(scenario.phases)
        _check_changes(scenario, specifications[name])
        if scenario.burnin:
            _check_lead_in(scenario, study.burnins[scenario.burnin])
    for name, scenario in study.scenarios.items():
        if scenario.reference is not None:
            _check_reference(scenario, study.scenarios[scenario.reference], specifications[name])

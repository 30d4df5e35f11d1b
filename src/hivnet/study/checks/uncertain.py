"""Whether each uncertain input can be drawn, and what it bears on."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from hivnet.errors import InputError
from hivnet.reading.messages import KeyProblem, locating, reason_of, validate
from hivnet.reading.overlay import key_set_by, overlay, value_at
from hivnet.study.checks.economics import check_horizon
from hivnet.study.checks.names import functions_used
from hivnet.study.checks.priors import Priors, Run
from hivnet.study.quantities import settled
from hivnet.study.runs import Scenario
from hivnet.study.schema.calibration import Prior
from hivnet.study.schema.economics import Economics
from hivnet.study.schema.experiment import MOST_REPLICATES
from hivnet.study.schema.fields import check_known
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import is_placed

PATH, ECONOMICS = ("uncertain",), "economics"
ECONOMIC_MEASURES = {
    "extra_cost": "Extra cost",
    "qalys_gained": "QALYs gained",
    "net_benefit": "Net monetary benefit",
}
USUAL_MEASURES = (
    *("pia_paired_pct", "nia_paired", "nnt_paired"),
    *("infections", "incidence_per_100py", "prevalence_pct"),
)
MOST_TRIED = 1000  # draws of a scenario, before any is simulated
DRAWS_FOR_AN_INPUT = 2  # With fewer, a partial correlation has next to no degrees of freedom.


class Inputs(NamedTuple):
    """Those that are simulated."""

    priors: dict[str, Prior]
    need_burnins: list[str]
    """Those that bear on a burn-in."""
    bears_on: dict[str, list[str]]
    """For each of the others: the scenarios that it changes."""
    warnings: list[str]


def is_economic(key: str) -> bool:
    """Such an input is applied to stored counts, so it needs no simulation."""
    return key.split(".")[0] == ECONOMICS


def drawn_economics(study: ResolvedStudy, draw: Mapping[str, Any], stored: bool = False) -> Economics:
    assert study.design.economics
    # A value that the study leaves to its default must be there to be multiplied.
    document = overlay({ECONOMICS: study.design.economics.model_dump(exclude_none=True)}, draw)
    return validate(Economics, settled(document, study.document)[ECONOMICS], "the study", stored=stored)


def measures_of(study: ResolvedStudy) -> list[str]:
    design = study.design
    if design.sensitivity.measures is not None:
        return list(dict.fromkeys(design.sensitivity.measures))
    usual = [
        name
        for name in USUAL_MEASURES
        if name in design.outcomes and "median" not in functions_used(name, study.formulas)
    ]
    return [*usual, *(ECONOMIC_MEASURES if design.economics else ())]


def _check_measures(study: ResolvedStudy) -> None:
    design, path = study.design, ("sensitivity", "measures")
    check_known([design.sensitivity.group], study.model.groups, ("sensitivity", "group"), "group")
    if not measures_of(study):
        raise KeyProblem(path, "names no outcome. Give one, like [pia_paired_pct].")
    for name in measures_of(study):
        if name in ECONOMIC_MEASURES and name not in design.outcomes and not design.economics:
            raise KeyProblem(path, f"'{name}' needs an 'economics' section. Add one, or remove this.")
        check_known([name], [*design.outcomes, *ECONOMIC_MEASURES], path, "outcome")
        if name in design.outcomes and "median" in functions_used(name, study.formulas):
            raise KeyProblem(
                path,
                f"'{name}' rests on a median of all replicates, which would mix the draws. Choose a paired "
                "outcome, such as pia_paired_pct.",
            )


def _check_economic(study: ResolvedStudy, key: str, prior: Prior, scenarios: Sequence[Scenario]) -> None:
    if (economics := study.design.economics) is None:
        raise KeyProblem((*PATH, key), "needs an 'economics' section. Add one, or remove this.")
    values = economics.model_dump(exclude_none=True)
    known = ["discount", "willingness_to_pay", "later_incidence", "mortality_doubles_every"]
    known += [f"costs.{name}.cost" for name in economics.costs]
    known += [f"utilities.{name}.weight" for name in economics.utilities]
    if value_at(values, (own := key.removeprefix(f"{ECONOMICS}."))) is None or own not in known:
        check_known({key: None}, [f"{ECONOMICS}.{name}" for name in known], PATH, "value")
    for end in prior.ends:
        try:
            check_horizon(drawn_economics(study, {key: prior.setting(end)}), scenarios)
        except InputError as error:
            reason = reason_of(error)
            problem = f"reaches {end:g}, which is refused. Narrow the span, or mend its unit.\n  {reason}"
            raise KeyProblem((*PATH, key), problem) from None


def _warnings(where: str, key: str, moved: list[str], scenarios: Sequence[Scenario]) -> Iterator[str]:
    if not moved:
        yield f"{where}: has no effect on the scenarios that are run, or another value overwrites it."
    elif fixed := [run.name for run in scenarios if run.reference in moved and run.name not in moved]:
        yield (
            f"{where}: varies the reference of '{fixed[0]}', but not that scenario, which sets it. To vary "
            f"the scenario's value, name it by its place, like scenarios.{fixed[0]}.set.{key_set_by(key)}."
        )


def checked_inputs(study: ResolvedStudy, scenarios: Sequence[Scenario]) -> Inputs:
    """They are checked only when they are used, so that inherited ones stop no other work."""
    with locating(study.document, study.file):
        design = study.design
        if not design.uncertain:
            raise KeyProblem(PATH, "is missing. List the inputs to vary: see docs/sensitivity.md.")
        if not scenarios:
            raise KeyProblem(PATH, "needs a scenario to run. Add one, or name one with scenarios=NAME.")
        if design.sensitivity.size < (least := DRAWS_FOR_AN_INPUT * len(design.uncertain) + 4):
            raise KeyProblem(("sensitivity", "draws"), f"is too few for these inputs. Raise it to {least}.")
        if design.sensitivity.size * design.sensitivity.replicates > MOST_REPLICATES:
            problem = (
                f"has more than the limit of {MOST_REPLICATES:,} replicates in all. Lower its draws or "
                "replicates."
            )
            raise KeyProblem("sensitivity", problem)
        _check_measures(study)
        for key in filter(is_economic, design.uncertain):
            _check_economic(study, key, design.uncertain[key], scenarios)
        simulated = {key: prior for key, prior in design.uncertain.items() if not is_economic(key)}
        priors = Priors(study, simulated, PATH)
        burnins = [study.burnins[name] for name in dict.fromkeys(run.burnin for run in scenarios) if name]
        runs: list[Run] = [*burnins, *scenarios]
        for key in simulated:
            if is_placed(key):
                priors.check_place(key, list(study.runs.values()))
            for run in runs:
                priors.check_ends(key, run)
        need_burnins = [key for key in simulated if any(priors.bears_on(key, run) for run in burnins)]
        others = [key for key in simulated if key not in need_burnins]
        moved = {key: [run.name for run in scenarios if priors.bears_on(key, run)] for key in others}
        warnings = [
            w for key in others for w in _warnings(study.where((*PATH, key)), key, moved[key], scenarios)
        ]
    return Inputs(simulated, need_burnins, moved, warnings)


def check_draws(
    study: ResolvedStudy, inputs: Inputs, scenarios: Sequence[Scenario], draws: np.ndarray
) -> None:
    """Values that are valid alone may not be together. The draws that lie furthest out are tried first."""
    priors, keys = Priors(study, inputs.priors, PATH), list(inputs.priors)
    ranks = draws.argsort(axis=0).argsort(axis=0)
    outermost = np.argsort(-np.square(ranks - ranks.mean()).sum(axis=1), kind="stable")
    for row, run in islice(product(draws[outermost], scenarios), MOST_TRIED * (len(keys) > 1)):
        if priors.refusal_of(run, values := dict(zip(keys, row.tolist(), strict=True))):
            for key in keys:
                rest = {other: value for other, value in values.items() if other != key}
                values = rest if priors.refusal_of(run, rest) else values
            drawn = " and ".join(f"{key} = {value:.3g}" for key, value in values.items())
            raise InputError(
                f"{study.where((*PATH, next(iter(values))))}: one draw has {drawn}, which '{run.name}' "
                f"cannot have together. Narrow their spans.\n  {priors.refusal_of(run, values)}"
            )

"""Keys that a burn-in or scenario sets, and that can change no number."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from hivnet.reading.overlay import is_schedule
from hivnet.reading.units import Duration
from hivnet.study.checks.changes import LIFELONG
from hivnet.study.checks.comparisons import Remark, listed
from hivnet.study.composition import table_groups
from hivnet.study.differences import Differ, is_a_factor, overlap, written
from hivnet.study.members import variants_of
from hivnet.study.quantities import Path
from hivnet.study.runs import Burnin, Scenario, SettingEffect
from hivnet.study.schema.model import Model
from hivnet.study.schema.network import DIAGNOSIS, traits_in
from hivnet.study.schema.strata import cells
from hivnet.study.study import ResolvedStudy


@dataclass(frozen=True)
class Case:
    """One changed value, and one of the models of its run."""

    model: Model
    path: Path
    values: tuple[Any, Any]
    """Before and after."""
    running: bool
    late: bool
    in_burnin: bool

    @property
    def race(self) -> str | None:
        return next((part for part in self.path[:-3:-1] if part in self.model.races), None)

    @property
    def regression(self) -> Any:
        return getattr(self.model.behaviour, self.path[1]).get(self.path[2])

    def may_be_given(self, offer: str) -> bool:
        """By a programme, or by a user's process."""
        running = (programme for programme in self.model.programmes.values() if not programme.is_off)
        return bool(self.model.processes) or any(programme.offers(offer) for programme in running)

    def may_start_prep(self, race: str | None) -> bool:
        return self.model.offers_prep(race) or self.may_be_given("prep")

    def none_of(self, by_race: dict[str, Any]) -> bool:
        return not any(getattr(value, "amount", value) for value in cells(by_race, self.race))


def _traits_used(model: Model, unless_even: bool = False) -> set[str | None]:
    used: set[str | None] = {layer.duration.trait for layer in model.network.partnerships.values()}
    for layer in model.network.layers.values():
        tables = [
            key
            for key, means in layer.means_by(model.clock).items()
            if not (unless_even and set(means.values()) == {layer.mean(model.clock)})
        ]
        used |= {
            *layer.same,
            *layer.relative_log_odds,
            *(trait for key in tables for trait in traits_in(key)),
        }
    return used


def _is_reference_level(case: Case) -> bool:
    _, _, layer, _, key, *label = case.path
    if layer not in (layers := case.model.network.layers) or key not in layers[layer].means_by(
        case.model.clock
    ):
        return False
    return any([g.label] == label and g.is_reference for g in table_groups(case.model, layer, key))


def _entry_age_is_unused(case: Case) -> bool:
    """It also sets the ages for which networks are fitted."""
    model = case.model
    by_age = "age_group" in _traits_used(model, unless_even=True) or any(
        layer.age_gap for layer in model.network.layers.values()
    )
    return case.running and not (model.population.arrivals.amount or model.network.is_open or by_age)


def _nobody_starts_anyway(case: Case) -> bool:
    others = {"awareness", "access", "start_probability"} - {case.path[1]}
    return case.model.prep is None or any(case.none_of(getattr(case.model.prep, key)) for key in others)


def _disclosure_is_unused(case: Case) -> bool:
    model, layer = case.model, case.path[2]
    condoms = (c for c in model.behaviour.condoms.values() if set(c.baseline.values.values()) - {0, 1})
    regressions = (*model.behaviour.acts.values(), *condoms)
    asked = model.prep is not None and layer in model.prep.indications.disclosed_partner_in
    return not asked and not any(layer in r.layers and r.coefficients.disclosed for r in regressions)


def _no_condoms(case: Case) -> bool:
    behaviour = case.model.behaviour
    baselines = (
        value for condoms in behaviour.condoms.values() for value in condoms.baseline.values.values()
    )
    return not any(baselines) and behaviour.always_condoms is None


def _all_contacts(case: Case) -> bool:
    contacts = case.model.network.contacts
    layers = (
        case.path[5:] if case.path[4] == "tie_weeks_by_layer" and case.path[5:] else case.regression.layers
    )
    return all(layer in contacts and contacts[layer].proposals_per_man is None for layer in layers)


def _no_sti_risk(case: Case) -> bool:
    sti = case.model.sti
    return sti is None or len(sti.infections) == 1 or sti.hiv_risk_rectum == sti.hiv_risk_urethra == 1


def _any_condomless_act_indicates(case: Case) -> bool:
    """Unless periods close within a step, the other indications are noted later, and so last longer."""
    if case.model.prep is None:
        return False
    given = case.model.prep.indications
    periods = round(1 / case.model.clock.steps(given.period), 6)
    return periods.is_integer() and set(given.condomless_in) >= set(case.model.network.layers)


def _is_off_anyway(case: Case) -> bool:
    programme, key = case.model.programmes.get(case.path[1]), case.path[2]
    switch = {key: None} if key in ("chance", "men", "probability", "partners", "places") else {}
    return programme is None or programme.model_copy(update=switch).is_off


def _rounds_alike(case: Case) -> bool:
    """Indications are counted in periods, and the age of a test in the whole steps that have passed."""
    if None in case.values or isinstance(case.values[0], dict) or isinstance(case.values[1], dict):
        return False
    clock, prep = case.model.clock, case.model.prep
    unit = clock.steps(prep.indications.period) if prep and case.path[1:] == ("indications", "window") else 1
    half = 0.5 * (case.path[-1] != "last_test_over")
    return len({math.floor(clock.steps(Duration.parse(value)) / unit + half) for value in case.values}) == 1


WHOLE_STEPS = (
    r"prep\.((test|reassess|screen)_every|indications\.(window|untested_partner\.last_test_over))"
    r"|testing\.(interval|window)|treatment\.(start_after|durable_after|linked_within)|hiv\.aids_survival"
)
AT_THE_START = r"prep\.(awareness|access|start_probability|starts_if_infected|adherence)"
"""These act when a man starts PrEP, so it makes no difference who started before they were set."""
TERM = r"behaviour\.(acts|condoms)\..+\.coefficients"
RULES: list[tuple[str, Callable[[Case], Any], str]] = [
    (WHOLE_STEPS, _rounds_alike, "it comes to the same whole number of steps"),
    (r"population\.names", lambda c: True, "tables use the study's own names"),
    (
        r"sti\.infections\..+\.initial",
        lambda c: c.running,
        "the run is past its initial state. Set it in a burn-in",
    ),
    (r"processes\..+\.in_burnin", lambda c: not c.in_burnin, "a scenario cannot change its burn-in"),
    (r"equilibrium", lambda c: c.late, "the test is fixed when a run starts"),
    (
        r"equilibrium\.(change|over|held_for)",
        lambda c: not c.model.equilibrium.stop,
        "outcomes use the study's own test",
    ),
    (
        r"network\.(departures|.+\.refine)",
        lambda c: c.model.network.is_open,
        "it is for the published method",
    ),
    (r"network\.departures", lambda c: not c.model.network.partnerships, "there are no lasting partnerships"),
    (
        r"network\.degree_shares\.[^.]+",
        lambda c: c.path[2] not in _traits_used(c.model),
        "no layer depends on it",
    ),
    (r"network\.diagnosed_share", lambda c: DIAGNOSIS not in _traits_used(c.model), "no layer depends on it"),
    (
        r"network\.[^.]+\.[^.]+\.(degree|rate)_by\.[^.]+\.[^.]+",
        _is_reference_level,
        "a reference level takes the partnerships that the others leave",
    ),
    (
        # The networks are fitted again for other shares of races or roles.
        "|".join(re.escape(key) for key in LIFELONG if key not in ("population.races", "population.roles")),
        lambda c: c.running and not c.model.population.arrivals.amount,
        "nobody arrives",
    ),
    (r"population\.entry_age", _entry_age_is_unused, "nobody arrives"),
    (r"prep\.(awareness|access|start_probability)", _nobody_starts_anyway, "nobody starts PrEP"),
    (
        r"prep\.(?!indications|awareness|access|start_probability)\w+",
        lambda c: not c.may_start_prep(c.race),
        "nobody starts PrEP",
    ),
    (
        rf"{TERM}\.on_prep|sti\..+\.prep_defers_asymptomatic",
        lambda c: not c.may_start_prep(None),
        "nobody starts PrEP",
    ),
    (
        r"prep\.(screen_every|indications\.sti_treatment)",
        lambda c: c.model.sti is None,
        "the study has no other STIs",
    ),
    (
        r"prep\.indications\.(two_partners|untested_partner)",
        _any_condomless_act_indicates,
        "any condomless act is an indication already",
    ),
    (
        r"prep\.indications\.disclosed_partner_in",
        lambda c: not c.model.behaviour.disclosure,
        "nobody discloses",
    ),
    (
        rf"{TERM}\.disclosed",
        lambda c: not set(c.regression.layers) & set(c.model.behaviour.disclosure),
        "nobody discloses in its layers",
    ),
    (
        r"behaviour\.disclosure\.[^.]+",
        _disclosure_is_unused,
        "no regression or indication depends on disclosure there",
    ),
    (
        rf"{TERM}\.both_diagnosed",
        lambda c: c.model.sti is None,
        "both men have HIV already, and the study has no other STIs",
    ),
    (rf"{TERM}\.tie_weeks\w*", _all_contacts, "a one-time contact has no age"),
    (rf"{TERM}\.other_race|.+\.race\.different", lambda c: len(c.model.races) == 1, "the study has one race"),
    (
        r"behaviour\.condoms\..+\.coefficients",
        lambda c: set(c.regression.baseline.values.values()) <= {0, 1},
        "its baseline is 0 or 1",
    ),
    (r"transmission\.condom|prep\.condom_use", _no_condoms, "nobody uses condoms"),
    (r"behaviour\.acts", lambda c: not c.model.behaviour.act_scale, "behaviour.act_scale is 0"),
    (
        r"behaviour\.act_scale",
        lambda c: not c.model.network.partnerships,
        "there are no lasting partnerships",
    ),
    (
        r"behaviour\.both_positions",
        lambda c: not any(r["versatile"] for r in c.model.population.roles.values()),
        "nobody is versatile",
    ),
    (
        r"behaviour\.no_acts_above_load",
        lambda c: all(v is None or v > max(c.model.hiv.aids_load, c.model.hiv.peak_load) for v in c.values),
        "no viral load is so high",
    ),
    (r"transmission\.acute_tapers", lambda c: c.model.transmission.acute == 1, "transmission.acute is 1"),
    (
        r"transmission\.circumcised",
        lambda c: c.none_of(c.model.population.circumcised),
        "nobody is circumcised",
    ),
    (
        r"treatment\.partial",
        lambda c: c.none_of(c.model.treatment.partial_share),
        "treatment.partial_share is 0",
    ),
    (
        r"treatment\.(restart|load_rebound)",
        lambda c: c.none_of(c.model.treatment.stop) and not c.model.processes,
        "nobody stops ART",
    ),
    (
        r"treatment\.(?!start\b)\w+",
        lambda c: c.none_of(c.model.treatment.start) and not c.may_be_given("art"),
        "nobody starts ART",
    ),
    (
        r"programmes\.[^.]+\.\w+",
        _is_off_anyway,
        "another value of 0 keeps the programme from reaching anybody",
    ),
    (r"sti\.coinfection_power", _no_sti_risk, "no site has two infections that raise the risk of HIV"),
]
"""A pattern for the key, the condition under which it does nothing, and the reason."""
UNCHANGED, OVERWRITTEN = "it has that value already", "a later value takes its place at once"
TOO_LATE = "it comes after the last time that any outcome covers"


def _reason(
    study: ResolvedStudy, run: Burnin | Scenario, effect: SettingEffect, path: Path, values: tuple[Any, Any]
) -> str:
    """Empty unless a rule's condition holds in every model that could leave its mark on the men."""
    late, in_burnin = effect.setting.after > 0, isinstance(run, Burnin)
    runs = [
        run,
        *(scenario for scenario in study.scenarios.values() if in_burnin and scenario.burnin == run.name),
    ]
    if run.burnin and path[0] in (
        "treatment",
        "transmission",
    ):  # these act on traits and histories from there
        runs.append(study.burnins[run.burnin])
    since = effect.setting.after if re.match(AT_THE_START, ".".join(path)) else 0
    cases = [
        Case(variant, path, values, late or bool(run.burnin), late, in_burnin)
        for other in runs
        for phase in other.phases
        if phase.after >= since
        for model in phase.ends[: 1 + bool(phase.unsolved)]
        for variant in variants_of(model)
    ]
    if path[:2] in (("behaviour", "acts"), ("behaviour", "condoms")):
        cases = [case for case in cases if case.regression]
    for pattern, is_idle, reason in RULES:
        if re.match(rf"(?:{pattern})(\.|$)", ".".join(path)) and cases and all(map(is_idle, cases)):
            return reason
    return ""


def _keys_in(effects: Iterable[SettingEffect], differ: Differ, factors: bool) -> list[Path]:
    return [
        key
        for effect in effects
        for key, value in written(effect, differ.document(effect.after[0])).items()
        # A schedule, like a factor, may rest on the value below it.
        if factors or not (is_a_factor(value) or is_schedule(value))
    ]


def _idle(
    study: ResolvedStudy, run: Burnin | Scenario, differ: Differ
) -> Iterator[tuple[SettingEffect, Path, str]]:
    own = [effect for effect in run.effects if effect.setting.run == run.name]
    windows = (
        outcome.window(*run.evaluation, study.model.clock) for outcome in study.design.outcomes.values()
    )
    last_covered = max([run.evaluation[1], *(last for _, last in windows if last <= run.steps)])
    theirs = study.runs[run.reference].counted.programmes if run.reference else {}
    only_in_reference = {("programmes", name) for name in theirs if name not in run.counted.programmes}
    for k, effect in enumerate(own):
        after, in_a_grid = effect.setting.after, effect.setting.path[0] == "grids"
        at_once = _keys_in(
            (e for e in own[k + 1 :] if e.setting.covers(effect.setting) and not in_a_grid), differ, False
        )
        below = _keys_in(
            (e for e in run.effects if e.setting.after > after and e.setting.run != run.name), differ, True
        )
        for key, changed in differ.made_by(effect).items():
            reasons = [_reason(study, run, effect, path, values) for path, values in changed.items()]
            if not changed and key in only_in_reference:
                continue  # With null, it says that it lacks that programme on purpose.
            if any(other == key[: len(other)] for other in at_once):
                yield effect, key, OVERWRITTEN
            elif after >= last_covered:
                yield effect, key, TOO_LATE
            elif all(reasons) and not any(overlap(key, other) for other in below):  # else it masks its base's
                yield effect, key, reasons[0] if reasons else UNCHANGED


def idle_keys(study: ResolvedStudy, names: Iterable[str]) -> tuple[list[Remark], list[Remark]]:
    """Warnings; and notes, of keys that are only given the value that they had."""
    differ = Differ()
    found: dict[tuple[Path, str], list[SettingEffect]] = {}
    for name in names:
        for effect, key, reason in _idle(study, study.runs[name], differ):
            found.setdefault((key, reason), []).append(effect)
    remarks: tuple[list[Remark], list[Remark]] = [], []
    for (key, reason), effects in found.items():
        runs = listed(repr(effect.setting.run) for effect in effects)
        text = f"{'.'.join(key)} has no effect in {runs}: {reason}."
        remarks[reason == UNCHANGED].append(Remark(effects[0].setting.path, text))
    return remarks

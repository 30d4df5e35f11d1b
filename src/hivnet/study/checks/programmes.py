"""Programmes that could mean two things, or that do nothing."""

from collections.abc import Collection, Iterator

from hivnet.reading.document import KeyPath
from hivnet.reading.units import Chance, Duration
from hivnet.study.checks.comparisons import Remark
from hivnet.study.conditions import can_cease, names_in
from hivnet.study.differences import Differ
from hivnet.study.members import variants_of
from hivnet.study.runs import Phase, Scenario
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy

TESTS, SINCE_A_TEST = {"hiv_test", "negative_test"}, {"years_since_test", "last_negative_test"}


def _changes_a_value(model: Model, name: str) -> bool:
    """For a man in no other programme, or in any."""
    variants = model.model_copy(update={"programmes": {}}), *variants_of(model)[1:]
    own, differ = 2 ** model.with_values.index(name), Differ()
    return any(differ.between(without, variants[k | own]) for k, without in enumerate(variants))


def _faults(model: Model, name: str) -> Iterator[str]:
    programme, labels = model.programmes[name], model.labels
    who, leaving = programme.condition(labels), programme.leaving(labels)
    if not model.population.represents and (programme.men or programme.places is not None):
        yield (
            f"has a number of {'men' if programme.men else 'places'}, but the study does not say how many "
            "real men there are, so its effect would rest on population.size. Add that number, like "
            "'population.represents: 50000'."
        )
    tests_at_once = programme.offers("hiv_test") and not isinstance(programme.offer["hiv_test"], Chance)
    comes_again = not programme.has_members or TESTS.intersection(leaving.events)
    if programme.when in TESTS and tests_at_once and comes_again and not names_in(who) & SINCE_A_TEST:
        yield (
            "is set off by its own tests, so it would test a man again in every step. To repeat his test "
            "later, write 'offer: {hiv_test: 5% /week}' and 'leave: 1 year'. To test those who have not "
            "tested lately, add 'years_since_test >= 0.25' to its 'who'."
        )
    if programme.has_members and not (programme.leave or programme.is_automatic):
        until = f"To keep him only while he meets 'who', write 'leave: not ({programme.who})'. "
        if can_cease(who) or programme.places is not None:
            yield (
                f"does not say when a member leaves. {until * can_cease(who)}To end it at an event or after "
                "a time, write one like 'leave: prep_stop' or 'leave: 1 year'. To keep him for life, write "
                "'leave: never'."
            )


def _doubts(model: Model, name: str) -> Iterator[str]:
    programme = model.programmes[name]
    if not (programme.offer or programme.set):
        yield "has no 'offer' and no 'set', so it only counts men."
    if programme.set and not _changes_a_value(model, name):
        yield "gives its members the values that they have anyway. Change its 'set'."


def _short_history(
    study: ResolvedStudy, scenario: Scenario, after: int, within: Duration | None
) -> Iterator[str]:
    """Only the last part of a burn-in is replayed with a history of partners."""
    if within and scenario.burnin:
        burnin = study.burnins[scenario.burnin]
        if burnin.lead_in + after < study.model.clock.whole_steps(within):
            yield (
                f"looks back {within} for partners, but at first fewer would be remembered. Make "
                f"burnins.{burnin.name}.lead_in that long."
            )


def _written_at(study: ResolvedStudy, scenario: Scenario, name: str) -> KeyPath:
    if name in study.model.programmes:
        return ("programmes", name)
    adding = (e.entry.path for e in scenario.effects if name in e.after[0].programmes)
    return next(adding, ("burnins", scenario.burnin or "", "set"))


def _programmes_of(study: ResolvedStudy, names: Collection[str]) -> Iterator[tuple[Scenario, Phase, str]]:
    for scenario in (study.scenarios[name] for name in names if name in study.scenarios):
        yield from ((scenario, phase, name) for phase in scenario.phases for name in phase.model.programmes)


def programme_faults(study: ResolvedStudy, names: Collection[str]) -> list[Remark]:
    """A programme that is switched off counts too, for a lever or a draw may switch it on."""
    found: dict[str, KeyPath] = {}
    for scenario in (study.scenarios[name] for name in names if name in study.scenarios):
        for name, process in scenario.phases[0].model.processes.items():
            needed = None if process.in_burnin else process.declares.partner_history
            for fault in _short_history(study, scenario, 0, needed):
                found.setdefault(f"The process '{name}' {fault}", ("processes", name))
    for scenario, phase, name in _programmes_of(study, names):
        search = phase.ends[1].programmes[name].partners
        short = _short_history(study, scenario, phase.after, search.within if search else None)
        for fault in (*_faults(phase.ends[1], name), *short):
            found.setdefault(f"The programme '{name}' {fault}", _written_at(study, scenario, name))
    return [Remark(path, text) for text, path in found.items()]


def doubtful_programmes(study: ResolvedStudy, names: Collection[str]) -> list[Remark]:
    found = {
        f"The programme '{name}' {doubt}": _written_at(study, scenario, name)
        for scenario, phase, name in _programmes_of(study, names)
        if not phase.ends[1].programmes[name].is_off
        for doubt in _doubts(phase.ends[1], name)
    }
    return [Remark(path, text) for text, path in found.items()]

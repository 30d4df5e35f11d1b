"""Programmes that are valid, but may not do what their author means."""

from collections.abc import Collection, Iterator

from hivnet.reading.document import KeyPath
from hivnet.reading.units import Chance, Duration
from hivnet.study.checks.comparisons import Remark
from hivnet.study.conditions import comparisons_in, names_in, parse_condition
from hivnet.study.differences import Differ
from hivnet.study.members import variants_of, with_values
from hivnet.study.runs import Scenario
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy

TESTS = ("hiv_test", "negative_test")


def _changes_a_value(model: Model, name: str) -> bool:
    """For a man in no other programme, or in any."""
    variants = model.model_copy(update={"programmes": {}}), *variants_of(model)[1:]
    own, differ = 2 ** with_values(model).index(name), Differ()
    return any(differ.between(without, variants[k | own]) for k, without in enumerate(variants))


def _doubts(model: Model, name: str) -> Iterator[str]:
    programme, labels = model.programmes[name], model.labels
    of = parse_condition(programme.partners.of if programme.partners else None, labels)
    for condition in (programme.condition(labels), programme.leaving(labels).condition, of):
        for c in comparisons_in(condition):
            if c.name == "age" and c.sign == "<=" and c.value.is_integer():
                yield (
                    f"has 'age <= {c.value:g}', which ends on that birthday, because ages are not rounded "
                    f"down. To take in men aged {c.value:g}, write 'age < {c.value + 1:g}'."
                )
    tests_at_once = programme.offers("hiv_test") and not isinstance(programme.offer["hiv_test"], Chance)
    if programme.when in TESTS and tests_at_once and not programme.has_members:
        yield (
            "is set off by its own tests, so it can test a man again in every step. Unless that is meant, "
            "choose another event, or limit it with 'who: years_since_test >= 0.25'."
        )
    says_who_is_undiagnosed = names_in(programme.condition(labels)) & {
        "diagnosed",
        "infected",
        "eligible",
        "on_prep",
    }
    is_for_undiagnosed = (
        programme.offer and programme.offer.keys() <= {"hiv_test", "prep"} and not programme.set
    )
    if programme.men and is_for_undiagnosed and not (programme.when or says_who_is_undiagnosed):
        yield (
            "counts diagnosed men among its 'men', although they can take up none of its offers. Add "
            "'not diagnosed' to its 'who'."
        )
    if programme.places and not (programme.leave or programme.is_automatic):
        yield "has no 'leave', so a member keeps his place for life. Add one, such as 'leave: prep_stop'."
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
                f"looks back {within} for partners, but at first fewer are remembered. Make "
                f"burnins.{burnin.name}.lead_in that long."
            )


def _written_at(study: ResolvedStudy, scenario: Scenario, name: str) -> KeyPath:
    if name in study.model.programmes:
        return ("programmes", name)
    adding = (e.setting.path for e in scenario.effects if name in e.after[0].programmes)
    return next(adding, ("burnins", scenario.burnin or "", "set"))


def doubtful_programmes(study: ResolvedStudy, names: Collection[str]) -> list[Remark]:
    found: dict[str, KeyPath] = {}
    for scenario in (study.scenarios[name] for name in names if name in study.scenarios):
        for name, process in scenario.phases[0].model.processes.items():
            needed = None if process.in_burnin else process.declares.partner_history
            for doubt in _short_history(study, scenario, 0, needed):
                found.setdefault(f"The process '{name}' {doubt}", ("processes", name))
        for phase in scenario.phases:
            model = phase.ends[1]
            for name in (name for name in phase.model.programmes if not model.programmes[name].is_off):
                search = model.programmes[name].partners
                short = _short_history(study, scenario, phase.after, search.within if search else None)
                for doubt in (*_doubts(model, name), *short):
                    found.setdefault(f"The programme '{name}' {doubt}", _written_at(study, scenario, name))
    return [Remark(path, text) for text, path in found.items()]

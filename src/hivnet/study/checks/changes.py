"""What a burn-in or a scenario may not change."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import BY_YEAR
from hivnet.study.by_year import schedules_in
from hivnet.study.differences import overlap
from hivnet.study.runs import Phase
from hivnet.study.schema.calibration import Span
from hivnet.study.schema.model import Model

STUDY_WIDE = ("time", "the races", "the groups that are counted", "the list of other STIs", "the processes")
LIFELONG = (
    "population.races",
    "population.roles",
    "population.circumcised",
    "population.genotypes",
    "behaviour.always_condoms",
    "testing.never",
    "treatment.never",
    "treatment.partial_share",
)


def shape_of(model: Model) -> dict[str, Any]:
    """What gives the men and partnerships of a running simulation their shape."""
    population = model.population
    return {
        "time": model.time,
        "the races": model.races,
        "population.age_groups": population.age_groups,
        "population.risk_groups": population.risk_groups,
        "the groups that are counted": model.groups,
        "the genotypes": list(model.transmission.genotype),
        "the list of other STIs": model.infections,
        "the processes": {
            name: (process.location, process.declares) for name, process in model.processes.items()
        },
        "network.estimation": model.network.estimation,
        "the layers": list(model.network.layers),
        "max_degree": [layer.max_degree for layer in model.network.partnerships.values()],
    }


def _initial(model: Model) -> dict[str, Any]:
    return {
        "population.size": model.population.size,
        "population.represents": model.population.represents,
        "population.oldest_at_start": model.population.oldest_at_start,
        "hiv.initial": model.hiv.initial,
    }


def _adherence_classes(model: Model) -> list[str]:
    return list(model.prep.risk) if model.prep else []


def check_lifelong(before: Model, after: Model, path: KeyPath) -> None:
    for key in LIFELONG:
        if attrgetter(key)(before) != attrgetter(key)(after):
            raise KeyProblem(
                path,
                f"changes {key}, which each man draws once, at entry: it would reach new arrivals alone. "
                "To reach everybody, change it in a burn-in. Or add 'arrivals_only: true' to the scenario.",
            )


def refusal_of_a_span(key: str) -> str:
    return (
        "varies in time, and one value would take the place of that. To keep its shape, give 'factor: "
        f"[LOW, HIGH]' in place of 'between'. To vary one point of a schedule, name it as "
        f"{key}.{BY_YEAR}.YEAR."
    )


def check_steady(span: Span, key: str, values: Mapping[str, Any], path: KeyPath) -> None:
    """Refuse `between` for a key that follows a schedule among these values."""
    scheduled = (tuple(".".join(found).split(".")) for found, _ in schedules_in(values))
    if span.between and BY_YEAR not in key and any(overlap(tuple(key.split(".")), p) for p in scheduled):
        raise KeyProblem(path, refusal_of_a_span(key))


def check_programme_parts(phases: Iterable[Phase]) -> None:
    """Refuse a change to part of a programme that holds at a time when the rest does not. The part would be a
    programme by itself, and might reach men whom nobody meant it to."""
    alone: dict[tuple[KeyPath, str], set[str]] = {}
    joined: dict[tuple[KeyPath, str], set[str]] = {}
    for entry, below, above in (overlaid for phase in phases for overlaid in phase.overlaid):
        for name, programme in above.programmes.items():
            given = {key for key, value in programme if value not in (None, {})}
            place = tuple(entry.path), name
            keys = (joined if name in below.programmes else alone).setdefault(place, set())
            keys.update(given, programme.offer, programme.set)
            if place in alone and (lacking := joined.get(place, set()) - alone[place]):
                raise KeyProblem(
                    entry.path,
                    f"changes part of the programme '{name}', but also holds at a time when the programme "
                    f"does not run, and then lacks its '{min(lacking)}'. Put it under 'changes', with the "
                    "programme's own 'at' and 'until'. Or give the whole programme here.",
                )


def check_change(before: Model, after: Model, path: KeyPath, running: bool, late: bool) -> None:
    old, new = (shape_of(model) | _initial(model) for model in (before, after))
    for what in old if running else STUDY_WIDE:
        if old[what] != new[what]:
            raise KeyProblem(path, f"cannot change {what} here. Change it in the study, or in a burn-in.")
    if late and _adherence_classes(before) != _adherence_classes(after):
        raise KeyProblem(
            path,
            "cannot add or remove PrEP or its adherence classes during a run. "
            "Define them from the start, and change prep.start_probability from or to 0.",
        )

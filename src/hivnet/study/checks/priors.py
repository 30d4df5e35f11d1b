"""Whether each prior can be drawn from, and bears on the run that is calibrated."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import groupby
from operator import attrgetter
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import BY_YEAR, key_set_by
from hivnet.study.by_year import in_year, years_of_change
from hivnet.study.checks.changes import shape_of
from hivnet.study.overrides import document_of, is_placed, replaced, with_draw
from hivnet.study.parameters import read_model
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Calibration
from hivnet.study.schema.model import Model
from hivnet.study.study import Study

PATH = ("calibration", "priors")
Document = Mapping[str, Any]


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
        (*PATH, key),
        f"is not a number that '{run.name}' sets, outside a grid. Changes are counted from 0, as in "
        f"scenarios.NAME.changes.0.set.KEY, and calibration.run names the run. {suggest(key, choices)}",
    )


def _documents(
    run: Burnin | Scenario, calibration: Calibration, values: Mapping[str, float]
) -> Iterator[tuple[Document, list[int | None]]]:
    """With these values drawn: each document that the run goes through, with the years in which it does."""
    draw = {key: calibration.priors[key].setting(value) for key, value in values.items()}
    for overrides, phases in groupby(run.phases, attrgetter("overrides")):
        yield document_of(with_draw(overrides, draw), lambda _: {}), [phase.year for phase in phases]


def _differing(
    run: Burnin | Scenario, calibration: Calibration, key: str, others: Mapping[str, float]
) -> Iterator[tuple[Document, Document]]:
    """At the two ends of a prior, wherever they differ."""
    low, high = (_documents(run, calibration, {**others, key: end}) for end in calibration.priors[key].ends)
    for (first, years), (second, _) in zip(low, high, strict=True):
        for year in reversed(years):
            if (pair := (in_year(first, year), in_year(second, year)))[0] != pair[1]:
                yield pair


@contextmanager
def _blaming(key: str, value: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyProblem) as error:
        reason = str(error).splitlines()[0].split(": ", 1)[-1]
        problem = f"reaches {value}, which is refused. Mend the key, or narrow the prior."
        raise KeyProblem((*PATH, key), f"{problem}\n  {reason}") from None


def _check_ends(study: Study, calibration: Calibration, run: Burnin | Scenario, key: str) -> None:
    """A schedule is tried in the year of the prior's point, or else in its first and last."""
    point, clock = key.partition(f".{BY_YEAR}.")[2][:4], study.model.clock
    undrawn = [years_of_change(document, clock) for document, _ in _documents(run, calibration, {})]
    for end in calibration.priors[key].ends:
        with _blaming(key, f"{end:g}"):
            drawn = list(_documents(run, calibration, {key: end}))
            for document, years in drawn:
                for year in [int(point)] if point.isdecimal() else dict.fromkeys([years[0], years[-1]]):
                    read_model(document, "the study", year)
        if any({*years_of_change(new, clock)} - {*old} for (new, _), old in zip(drawn, undrawn, strict=True)):
            raise KeyProblem((*PATH, key), "is not a point of its schedule. Add that year to the schedule.")


def _has_effect(calibration: Calibration, run: Burnin | Scenario, key: str) -> bool:
    """With the other priors of its section, one of which may overwrite it."""
    section = key_set_by(key).split(".")[0]
    middles = {
        other: sum(prior.ends) / 2
        for other, prior in calibration.priors.items()
        if key_set_by(other).split(".")[0] == section
    }

    def pairs() -> Iterator[list[Model]]:
        with _blaming(key, "a value, together with the other priors"):
            for documents in _differing(run, calibration, key, middles):
                yield [read_model(document, "the study") for document in documents]

    for low, high in pairs():
        if shape_of(low) != shape_of(high):
            raise KeyProblem((*PATH, key), "shapes the population, and so cannot be calibrated. Remove it.")
        if low.for_burnin() != high.for_burnin() if isinstance(run, Burnin) else low != high:
            return True
    return False


def check_priors(study: Study, calibration: Calibration, run: Burnin | Scenario) -> None:
    for key in filter(is_placed, calibration.priors):
        _check_place(study, key, run)
    for key in calibration.priors:
        _check_ends(study, calibration, run, key)
    runs = [run, *([study.burnins[run.burnin]] if run.burnin else [])]
    for key in calibration.priors:
        if not any(_has_effect(calibration, each, key) for each in runs):
            raise KeyProblem(
                (*PATH, key),
                f"has no effect on '{run.name}', or another value overwrites it. Remove it with null, or "
                "change calibration.run.",
            )


def unseen_priors(calibration: Calibration, fitted: Burnin | Scenario) -> list[str]:
    """Those on the points of a schedule that lie beyond the run as it is fitted. No observation bears on
    them, so their posterior is their prior."""
    return [
        key
        for key in calibration.priors
        if f".{BY_YEAR}." in key and not any(_differing(fitted, calibration, key, {}))
    ]

"""Whether each prior can be drawn from, and which runs it bears on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import BY_YEAR, key_set_by
from hivnet.study.by_year import in_year, years_of_change
from hivnet.study.checks.changes import shape_of
from hivnet.study.overrides import document_of, is_placed, replaced, with_draw
from hivnet.study.parameters import read_model
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Calibration, Prior
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy

PATH = ("calibration", "priors")
Document = Mapping[str, Any]
Run = Burnin | Scenario


def _documents(
    run: Run, priors: Mapping[str, Prior], values: Mapping[str, float]
) -> Iterator[tuple[Document, list[int | None]]]:
    """With these values drawn: each document that the run goes through, with the years in which it does."""
    draw = {key: priors[key].setting(value) for key, value in values.items()}
    for overrides, phases in groupby(run.phases, attrgetter("overrides")):
        yield document_of(with_draw(overrides, draw), lambda _: {}), [phase.year for phase in phases]


def _differing(
    run: Run, priors: Mapping[str, Prior], key: str, others: Mapping[str, float]
) -> Iterator[tuple[Document, Document]]:
    """At the two ends of a prior, wherever they differ."""
    low, high = (_documents(run, priors, {**others, key: end}) for end in priors[key].ends)
    for (first, years), (second, _) in zip(low, high, strict=True):
        for year in reversed(years):
            if (pair := (in_year(first, year), in_year(second, year)))[0] != pair[1]:
                yield pair


@dataclass(frozen=True)
class Priors:
    """A calibration's, or the uncertain inputs."""

    study: ResolvedStudy
    priors: Mapping[str, Prior]
    path: KeyPath

    @contextmanager
    def _blaming(self, key: str, value: str) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyProblem) as error:
            reason = str(error).splitlines()[0].split(": ", 1)[-1]
            problem = f"reaches {value}, which is refused. Mend the key, or narrow the prior."
            raise KeyProblem((*self.path, key), f"{problem}\n  {reason}") from None

    def check_place(self, key: str, runs: Sequence[Run]) -> None:
        """A prior on a value that is set by a run, its burn-in or its base must name one that is there."""
        choices = []
        for place, values in (part for run in runs for phase in run.phases for part in phase.overrides[1:]):
            if not isinstance(values, str) and not place.startswith("grids."):
                choices += [f"{place}.{written}" for written in values]
                with suppress(LookupError):
                    if key.startswith(f"{place}."):
                        replaced(values, key.removeprefix(f"{place}."), {"times": 1}, self.study.document)
                        return
        who = f"'{runs[0].name}'" if self.path == PATH else "a burn-in or scenario"
        hint = ", and calibration.run names the run" * (self.path == PATH)
        raise KeyProblem(
            (*self.path, key),
            f"is not a number that {who} sets, outside a grid. Changes are counted from 0, as in "
            f"scenarios.NAME.changes.0.set.KEY{hint}. {suggest(key, dict.fromkeys(choices))}",
        )

    def check_ends(self, key: str, run: Run) -> None:
        """A schedule is tried in the year of the prior's point, or else in its first and last."""
        point, clock = key.partition(f".{BY_YEAR}.")[2][:4], self.study.model.clock
        undrawn = [years_of_change(document, clock) for document, _ in _documents(run, self.priors, {})]
        for end in self.priors[key].ends:
            with self._blaming(key, f"{end:g}"):
                drawn = list(_documents(run, self.priors, {key: end}))
                for document, years in drawn:
                    for year in [int(point)] if point.isdecimal() else dict.fromkeys([years[0], years[-1]]):
                        read_model(document, "the study", year)
            pairs = zip(drawn, undrawn, strict=True)
            if any({*years_of_change(new, clock)} - {*old} for (new, _), old in pairs):
                problem = "is not a point of its schedule. Add that year to the schedule."
                raise KeyProblem((*self.path, key), problem)

    def bears_on(self, key: str, run: Run) -> bool:
        """With the other priors of its section, one of which may overwrite it."""
        section = key_set_by(key).split(".")[0]
        middles = {
            other: prior.middle
            for other, prior in self.priors.items()
            if key_set_by(other).split(".")[0] == section
        }

        def pairs() -> Iterator[list[Model]]:
            with self._blaming(key, "a value, together with the other priors"):
                for documents in _differing(run, self.priors, key, middles):
                    yield [read_model(document, "the study") for document in documents]

        for low, high in pairs():
            if shape_of(low) != shape_of(high):
                verb = "calibrated" if self.path == PATH else "drawn"
                raise KeyProblem(
                    (*self.path, key), f"shapes the population, and so cannot be {verb}. Remove it."
                )
            if low.for_burnin() != high.for_burnin() if isinstance(run, Burnin) else low != high:
                return True
        return False


def check_priors(study: ResolvedStudy, calibration: Calibration, run: Run) -> None:
    priors = Priors(study, calibration.priors, PATH)
    for key in filter(is_placed, calibration.priors):
        priors.check_place(key, [run])
    for key in calibration.priors:
        priors.check_ends(key, run)
    runs = [run, *([study.burnins[run.burnin]] if run.burnin else [])]
    for key in calibration.priors:
        if not any(priors.bears_on(key, each) for each in runs):
            raise KeyProblem(
                (*PATH, key),
                f"has no effect on '{run.name}', or another value overwrites it. Remove it with null, or "
                "change calibration.run.",
            )


def unseen_priors(calibration: Calibration, fitted: Run) -> list[str]:
    """Those on the points of a schedule that lie beyond the run as it is fitted. No observation bears on
    them, so their posterior is their prior."""
    return [
        key
        for key in calibration.priors
        if f".{BY_YEAR}." in key and not any(_differing(fitted, calibration.priors, key, {}))
    ]

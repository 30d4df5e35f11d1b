"""Whether each prior can be drawn from, and which runs it bears on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from hivnet.errors import InputError, suggest
from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem, reason_of
from hivnet.reading.overlay import BY_YEAR, key_set_by
from hivnet.study.checks.changes import check_steady, shape_of
from hivnet.study.phases import Laid
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Calibration, Prior
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import is_placed, replaced

PATH = ("calibration", "priors")
Run = Burnin | Scenario


@dataclass(frozen=True)
class Priors:
    """A calibration's, or the uncertain inputs."""

    study: ResolvedStudy
    priors: Mapping[str, Prior]
    path: KeyPath

    def _course(self, run: Run, values: Mapping[str, float]) -> list[tuple[int, Laid]]:
        draw = {key: self.priors[key].setting(value) for key, value in values.items()}
        return list(self.study.values.course(run.timeline.with_draw(draw)))

    def differing(self, run: Run, key: str, others: Mapping[str, float]) -> Iterator[tuple[Model, Model]]:
        """At the two ends of a prior, wherever they differ, from the last step back."""
        low, high = (self._course(run, {**others, key: end})[::-1] for end in self.priors[key].ends)
        for (step, first), (_, second) in zip(low, high, strict=True):
            if first.at(step) != second.at(step):
                yield first.at(step), second.at(step)

    def refusal_of(self, run: Run, values: Mapping[str, float]) -> str:
        """Why the run cannot have these values together. It is empty if it can."""
        try:
            for step, laid in self._course(run, values):
                laid.at(step)
        except InputError as error:
            return reason_of(error)
        return ""

    @contextmanager
    def _blaming(self, key: str, value: str) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyProblem) as error:
            problem = f"reaches {value}, which is refused. Mend the key, or narrow the prior."
            raise KeyProblem((*self.path, key), f"{problem}\n  {reason_of(error)}") from None

    def check_place(self, key: str, runs: Sequence[Run]) -> None:
        """A prior on a value that is set by a run, its burn-in or its base must name one that is there."""
        choices = []
        for place, values in ((entry.place, entry.values) for run in runs for entry in run.timeline.entries):
            if values is not None and not place.startswith("grids."):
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
        undrawn = self._course(run, {})
        written = ((f"{e.place}.", e.values) for e in run.timeline.entries if key.startswith(f"{e.place}."))
        place, values = next(written, ("", run.timeline.study))
        check_steady(self.priors[key], key.removeprefix(place), values or {}, (*self.path, key))
        for end in self.priors[key].ends:
            with self._blaming(key, f"{end:g}"):
                course = self._course(run, {key: end})
                for laid in dict.fromkeys(laid for _, laid in course):
                    steps = [step for step, its in course if its is laid]
                    for step in (
                        clock.steps_of(int(point))[:1] if point.isdecimal() else (steps[0], steps[-1])
                    ):
                        laid.at(step)
            if any(
                {*new.new_years} - {*old.new_years}
                for (_, new), (_, old) in zip(course, undrawn, strict=False)
            ):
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

        def pairs() -> Iterator[tuple[Model, Model]]:
            with self._blaming(key, "a value, together with the other priors"):
                yield from self.differing(run, key, middles)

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


def unseen_priors(study: ResolvedStudy, calibration: Calibration, fitted: Run) -> list[str]:
    """Those on the points of a schedule that lie beyond the run as it is fitted. No observation bears on
    them, so their posterior is their prior."""
    priors = Priors(study, calibration.priors, PATH)
    return [
        key
        for key in calibration.priors
        if f".{BY_YEAR}." in key and not any(priors.differing(fitted, key, {}))
    ]

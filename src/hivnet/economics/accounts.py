"""Applying prices and utilities to a run's stored counts, and discounting them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.economics.lifetime import AGES, PARTS, future_worth
from hivnet.errors import InputError
from hivnet.reading.units import DAYS_IN_CALENDAR_YEAR, Duration
from hivnet.store.hdf5 import StoredRun
from hivnet.store.tasks import RunTask
from hivnet.study.checks.economics import needs_tally
from hivnet.study.health import RUNNING, STATES, Who, ages_in, holds, read_who
from hivnet.study.prognosis import Prognosis
from hivnet.study.schema.economics import Cost, Economics
from hivnet.study.schema.model import Model

RECENT, YEAR = Duration(5, "year"), Duration(1, "year")
IN_STEP = 32  # runs, each of which holds about 10 MB of counts
Row = tuple[np.ndarray, ...]


class Totals(NamedTuple):
    """By replicate, for the whole population, and discounted."""

    quantities: np.ndarray
    """And by line of cost: its events, or its years."""
    costs: np.ndarray
    """Likewise."""
    qalys: np.ndarray
    later_cost: np.ndarray
    later_qalys: np.ndarray
    """These two are the parts that fall after men have left the model, or the run has ended."""

    @property
    def cost(self) -> np.ndarray:
        return self.costs.sum(axis=1)


class Applying(NamedTuple):
    """The lines that apply in a scenario, each with those that take its place for the men whom they cover."""

    costs: Mapping[str, Sequence[str]]
    utilities: Mapping[str, Sequence[str]]


class Valued:
    """A stored scenario. `counted` names the counts of every scenario of its study."""

    def __init__(
        self,
        task: RunTask,
        stored: StoredRun,
        evaluation: tuple[int, int],
        counted: Model,
        applying: Applying,
    ) -> None:
        self.task, self.stored, self.evaluation, self.applying = task, stored, evaluation, applying
        self.model, self.clock, self._counted = task.model, task.model.clock, counted
        self._evaluator = Evaluator({}, counted, {"": RunView(stored, evaluation, None)})
        self._judged: dict[tuple[str, bool], np.ndarray] = {}
        self._of_all_men: dict[tuple[str, bool], np.ndarray] = {}
        self._men_named: dict[str, Who] = {}

    def recent_hazard(
        self, events: str, among: str, less: str, together: int | None, since: int = 0
    ) -> np.ndarray:
        """By replicate and race: a yearly hazard at the end of the evaluation, for the men in one count and
        not in another. So many replicates in a row are pooled, or else all."""
        last, steps = self.evaluation[1], self.stored.steps
        recent = (steps > max(since, last - self.clock.whole_steps(RECENT))) & (steps <= last)
        races, together = slice(1, 1 + len(self.model.races)), together or self.stored.replicates
        count, men, others = (
            self._evaluator.series("", name, name != events)[:, recent, races]
            .sum(axis=1, dtype=float)
            .reshape(-1, together, len(self.model.races))
            .sum(axis=1)
            for name in (events, among, less)
        )
        return (count / np.maximum(men - others, 1) / self.clock.years_per_step).repeat(together, axis=0)

    def rows(
        self, economics: Economics | Sequence[Economics], afterwards: "Afterwards", first: int
    ) -> Iterator[Row]:
        """Of the totals, once `first` steps have passed. Each replicate may have values of its own."""
        each = [economics] * self.stored.replicates if isinstance(economics, Economics) else economics
        if not self.task.tally and needs_tally(each[0], self._counted):
            raise self.lacking()
        health, done = self.stored.health() if self.task.tally else repeat({}), 0
        for _, (given, *others) in groupby(each, id):
            replicates = range(done, done := done + 1 + len(others))
            yield from self._rows(given, replicates, health, afterwards, first)

    def _rows(
        self,
        economics: Economics,
        replicates: range,
        health: Iterator[Mapping],
        afterwards: "Afterwards",
        first: int,
    ) -> Iterator[Row]:
        # Each step is discounted to its middle.
        last, by_step = self.horizon_of(economics), np.zeros(self.stored.steps[-1])
        by_step[first:last] = self._factor(economics, np.arange(last - first) + 0.5)
        by_record = np.append(
            0, np.add.reduceat(by_step, self.stored.steps[:-1]) / np.diff(self.stored.steps)
        )
        prices = np.array([line.price(self.clock) for line in economics.costs.values()])
        within = self.rewards(economics, later=False) if self.task.tally else None
        for replicate in replicates:
            own, later = next(health), np.zeros(len(prices) + 1)
            now = self._from_series(economics, replicate, own, by_step, by_record)
            if within is not None:
                assert self.task.tally
                scale = self.stored.scales[replicate]
                factors = by_record[np.searchsorted(self.stored.steps, self.task.tally.start + 1) :]
                years = own["men"] @ factors[: own["men"].shape[-1]] * self.clock.years_per_step
                now += scale * np.tensordot(years, within, 3)
                if economics.horizon is None:
                    later = scale * self._later(economics, own, afterwards.worth(economics, replicate), first)
            total = now + later
            yield total[:-1], total[:-1] * prices, total[-1], later[:-1] @ prices, later[-1]

    def horizon_of(self, economics: Economics) -> int:
        """The last step that is counted."""
        first, last = self.evaluation
        return min(first + self.clock.whole_steps(economics.horizon), last) if economics.horizon else last

    def _factor(self, economics: Economics, steps: np.ndarray) -> np.ndarray:
        return (1 + economics.discount.amount) ** -(steps * self.clock.years_per_step)

    def _who(self, text: str) -> Who:
        if text not in self._men_named:
            self._men_named[text] = read_who(text, self._counted)
        return self._men_named[text]

    def _series(self, count: str, summed: bool) -> np.ndarray:
        """By replicate and record, of all men."""
        if (count, summed) not in self._of_all_men:
            self._of_all_men[count, summed] = self._evaluator.series("", count, summed)[:, :, 0].copy()
        return self._of_all_men[count, summed]

    def _from_series(
        self, economics: Economics, replicate: int, own: Mapping, by_step: np.ndarray, by_record: np.ndarray
    ) -> np.ndarray:
        """Each line's quantity, and then the QALYs. They are 0 where the counts by state of health give
        them."""

        def years(text: str) -> float:
            who = self._who(text)
            if self.task.tally and who.condition:
                return 0.0
            assert who.series
            return self._series(who.series, True)[replicate] @ by_record * self.clock.years_per_step

        def quantity(line: Cost) -> float:
            if line.event:
                return self._series(line.event, False)[replicate] @ by_record
            if line.programme:
                return (
                    by_step[np.flatnonzero(own.get(RUNNING + line.programme, []))].sum()
                    * self.clock.years_per_step
                )
            return years(line.who or "")

        utilities = [economics.utilities[name] for name in self.applying.utilities]
        qalys = years("population") - sum((1 - line.weight) * years(line.who) for line in utilities)
        costs = (
            quantity(line) if name in self.applying.costs else 0 for name, line in economics.costs.items()
        )
        return np.array([*costs, qalys])

    def lacking(self) -> InputError:
        return InputError(
            f"'{self.task.name}' was simulated without the counts that these costs and utilities need. Put "
            "them in the study's own file, and run it again."
        )

    def _judge(self, text: str, later: bool) -> np.ndarray:
        """By race, age and state: whether a man is among these. Within the run, ages are its bands."""
        if (text, later) not in self._judged:
            assert self.task.tally
            population, condition = self.model.population, self._who(text).condition
            if condition and not {*ages_in([condition], self.model)} <= {*self.task.tally.ages}:
                raise self.lacking()
            edges = np.array([population.entry_age, *self.task.tally.ages, population.exit_age])
            ages = AGES if later else (edges[:-1] + edges[1:]) / 2
            nobody = np.zeros((len(self.model.races), len(ages), len(STATES)), bool)
            self._judged[text, later] = holds(condition, self.model, ages, STATES) if condition else nobody
        return self._judged[text, later]

    def rewards(self, economics: Economics, later: bool) -> np.ndarray:
        """By race, age and state: whether each line of cost applies, and then the utility."""
        utility = self._judge("everybody", later) * 1.0

        def men(name: str, lines: Mapping[str, Any], applying: Mapping[str, Sequence[str]]) -> np.ndarray:
            if name not in applying or not lines[name].who:
                return utility < 0
            replaced = [self._judge(lines[other].who, later) for other in applying[name]]
            return self._judge(lines[name].who, later) & ~np.any(replaced, axis=0)

        for name, line in economics.utilities.items():
            utility = utility * np.where(
                men(name, economics.utilities, self.applying.utilities), line.weight, 1
            )
        applies = [men(name, economics.costs, self.applying.costs) for name in economics.costs]
        return np.stack([*applies, utility], axis=-1)

    def _later(
        self, economics: Economics, own: Mapping[str, np.ndarray], worth: np.ndarray, first: int
    ) -> np.ndarray:
        """What is yet to come to the men who reached the exit age, and to those who remain."""
        assert self.task.tally
        edges, steps = self.task.tally.years(self.clock.whole_steps(YEAR)) - first, self.evaluation[1] - first
        factors = self._factor(economics, (edges[:-1] + edges[1:]) / 2) * (edges[1:] > 0)
        exits = np.tensordot(factors, own["exits"], 1)
        at_exit = np.tensordot(exits, worth[round(self.model.population.exit_age * PARTS)], 2)
        # A man of so many completed years is on average half way through the next.
        races, ages, courses = cells = np.nonzero(remaining := own["remaining"])
        at_end = remaining[cells] @ worth[np.minimum(ages * PARTS + PARTS // 2, len(AGES)), races, courses]
        return at_exit + at_end * self._factor(economics, np.array(steps))


class Afterwards:
    """What men meet once they have left a run: its reference's rates, incidence, costs and utilities.

    Whatever a scenario changes ends with the run, as what is paid for it does. The reference's own programmes
    go on.
    """

    def __init__(self, reference: Valued, together: int | None = None) -> None:
        """So many replicates in a row are pooled for their hazards, or else all."""
        self.reference, self.together = reference, together
        self.incidence = reference.recent_hazard("new_infections", "population", "infected", together)
        self._last: tuple[Economics, bytes, np.ndarray] | None = None

    def _through_programmes(self, events: str, among: str, less: str) -> np.ndarray:
        """By replicate, race and a single age group: the hazard that those which run at the end add."""
        reference, hazard = self.reference, np.zeros(self.incidence.shape)
        phases = [phase for phase in reference.task.phases if phase.after < reference.evaluation[1]]
        for name in phases[-1].programmes:
            runs = [phase.programmes.get(name) == phases[-1].programmes[name] for phase in phases]
            since = max((p.after for p, was in zip(phases[1:], runs, strict=False) if not was), default=0)
            hazard += reference.recent_hazard(f"{name}_{events}", among, less, self.together, since)
        return hazard[..., None]

    @cached_property
    def _prognoses(self) -> list[Prognosis]:
        if not self.reference.task.tally:
            raise self.reference.lacking()
        tests = self._through_programmes("diagnoses", "infected", "diagnosed")
        starts = self._through_programmes("art_starts", "diagnosed", "on_art")
        stored = self.reference.stored.health()
        return [
            own._replace(diagnosis=own.diagnosis + test, start=own.start + start, restart=own.restart + start)
            for own, test, start in zip(
                (Prognosis(*(np.array(own[name]) for name in Prognosis._fields)) for own in stored),
                tests,
                starts,
                strict=True,
            )
        ]

    def worth(self, economics: Economics, replicate: int) -> np.ndarray:
        """To one man, by age in parts of a year, race, course and kind of reward."""
        given, incidence, clock = self._prognoses[replicate], self.incidence[replicate], self.reference.clock
        rates = b"".join(part.tobytes() for part in (*given, incidence))
        if not (self._last and self._last[0] is economics and self._last[1] == rates):
            worth = future_worth(
                self.reference.model.population,
                given,
                incidence * economics.later_incidence,
                self.reference.rewards(economics, later=True),
                math.log1p(economics.discount.amount),
                clock.steps(economics.mortality_doubles_every) * clock.step_days / DAYS_IN_CALENDAR_YEAR,
                DAYS_IN_CALENDAR_YEAR / clock.year_days,
            )
            self._last = economics, rates, worth
        return self._last[2]

    def totals(
        self, runs: Sequence[Valued], economics: Economics | Sequence[Economics], first: int
    ) -> Iterator[Totals]:
        """Of runs that have this reference. They go in step, so that a replicate's worth is found once."""
        for k in range(0, len(runs), IN_STEP):
            in_step = zip(*(run.rows(economics, self, first) for run in runs[k : k + IN_STEP]), strict=True)
            for rows in zip(*in_step, strict=True):
                yield Totals(*map(np.array, zip(*rows, strict=True)))

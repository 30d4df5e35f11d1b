"""The values of a place's study, with a prior for each one that is fitted."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from hivnet.importers.places.defaults import PREP_USERS, SUPPRESSED
from hivnet.importers.places.place import Place
from hivnet.importers.places.writing import CommentedValue
from hivnet.plan.priors import END
from hivnet.reading.overlay import BY_YEAR, EVERYONE
from hivnet.reading.units import Duration
from hivnet.study.schema.model import Model
from hivnet.study.schema.strata import cells

PREP_PROGRAMME = "prep_uptake"


def rounded(value: float, figures: int = 3) -> float:
    value = float(f"{value:.{figures}g}")
    return int(value) if value >= 10**figures else value


def _schedule(points: Mapping[int, Any]) -> dict[str, Any]:
    return {BY_YEAR: {year: points[year] for year in sorted(points)}}


class Values:
    """`entries` adds to `priors` as it goes."""

    def __init__(self, place: Place, base: Model, start: int, until: int, assortativity: float) -> None:
        self.place, self.base, self.start, self.assortativity = place, base, start, assortativity
        self.defaults, self.spans, self.drift = place.defaults, place.defaults.spans, place.defaults.drift
        self.priors: dict[str, dict[str, Any]] = {}
        # One point is at the last year that is fitted, so that the later ones bear on the forecast alone.
        every, last = self.defaults.years_between_points, place.last_year
        self.future = list(range(last + every, until + every, every))
        self.points = [start, *sorted(range(last, start + 1, -every)), *self.future]
        self.fitted_races = place.races if place.has_cases_by_race else []

    def _prior(self, key: str, span: float) -> None:
        self.priors[key] = {"factor": [rounded(1 / span), rounded(span)], "distribution": "log_normal"}

    def _prior_by_race(self, key: str, span: float) -> None:
        for suffix in [f".{race}" for race in self.fitted_races] or [""]:
            self._prior(key + suffix, span)

    def _walk(self, key: str, points: list[int], deviation: float, suffix: str = "") -> None:
        """Each step of a random walk multiplies one point and all the later ones."""
        for before, year in pairwise(points):
            self._prior(
                f"{key}.{BY_YEAR}.{year}+{suffix}", math.exp(END * deviation * math.sqrt(year - before))
            )

    def _by_race(self, values: Mapping[str, Any]) -> Any:
        first = next(iter(values.values()))
        return first if not self.fitted_races and {*values.values()} == {first} else dict(values)

    def _population(self) -> Iterator[CommentedValue]:
        place, defaults = self.place, self.defaults
        size = min(max(rounded(place.population, 2), defaults.fewest_men), defaults.most_men)
        yield CommentedValue(
            "Borrowed: it is hivnet's own choice. More men give smoother results, and take longer.",
            {"population.size": int(size)},
        )
        is_published = place.has_population and not place.is_population_raised
        centre = "the published estimate" if is_published else "a guess from the men with HIV"
        yield CommentedValue(
            f"Fitted: the number of men is uncertain. Its prior is centred on {centre}.",
            {"population.represents": round(place.population)},
        )
        self._prior(
            "population.represents",
            self.spans.population if place.has_population else self.spans.borrowed_population,
        )
        if len(place.races) > 1:
            yield CommentedValue(
                self._source_of_shares(),
                {"population.races": {"replace": {r: round(s, 4) for r, s in place.shares.items()}}},
            )
        else:
            yield CommentedValue(
                "Observed: the figures tell no races apart.",
                {"population.races": {"replace": {place.races[0]: 1}}},
            )
        if names := {race: defaults.names[race] for race in place.races if race in defaults.names}:
            yield CommentedValue("", {"population.names": names})
        level = self.base.population.arrivals
        grown = type(level)(rounded(level.amount * defaults.guesses.arrivals), level.unit)
        yield CommentedValue(
            "Fitted: after the first year, the population may grow or shrink.",
            {"population.arrivals": _schedule({self.start: str(level), self.start + 1: str(grown)})},
        )
        self._prior(f"population.arrivals.{BY_YEAR}.{self.start + 1}", self.spans.arrivals)

    def _source_of_shares(self) -> str:
        place = self.place
        if len(place.stated_shares) < len(place.races) - 1:
            return (
                "Borrowed: the figures lack the races' shares of men, so their shares of the cases stand in."
            )
        if any(share > 1.01 * place.shares_before_raising[race] for race, share in place.shares.items()):
            return "Observed: the published shares, but raised where one was too small for its men with HIV."
        return "Observed: the published shares of men."

    def _epidemic(self) -> Iterator[CommentedValue]:
        place = self.place
        prevalence = {race: rounded(place.prevalence(race)) for race in place.races}
        yield CommentedValue(
            "Fitted: the prevalence before the run-in, centred on the first figures.",
            {"hiv.initial.prevalence": self._by_race(prevalence)},
        )
        for race in self.fitted_races or [""]:
            highest = prevalence[race] if race else max(prevalence.values())
            self._prior(
                f"hiv.initial.prevalence.{race}".rstrip("."), min(self.spans.prevalence, 0.95 / highest)
            )
        yield CommentedValue(
            "Fitted: how old the men with HIV are, which decides how many leave each year.",
            {"hiv.initial.age_gradient": 0},
        )
        self.priors["hiv.initial.age_gradient"] = {"between": list(self.defaults.age_gradient)}
        key, scale = (
            "transmission.scale",
            {r: rounded(place.transmission(r, self.assortativity)) for r in place.races},
        )
        yield CommentedValue(
            "Fitted: transmission drifts as a random walk, so a forecast widens with time.",
            {key: _schedule(dict.fromkeys(self.points, self._by_race(scale)))},
        )
        self._prior_by_race(key, self.spans.transmission)
        self._walk(key, self.points, self.drift.transmission)
        # The races part more slowly, so every second point is enough.
        fewer = [self.start, *self.points[1:][(self.points.index(place.last_year) + 1) % 2 :: 2]]
        for race in self.fitted_races:
            self._walk(key, fewer, self.drift.transmission_by_race, f".{race}")

    def _testing(self) -> CommentedValue:
        key, usual = (
            "testing.chance",
            self._by_race(dict.fromkeys(self.place.races, str(self.defaults.guesses.tests))),
        )
        dips = [year for year in self.defaults.disrupted if self.start < year <= self.place.last_year]
        points = {*self.points, *(year + k for year in dips for k in (-1, 0, 1))}
        self._prior_by_race(key, self.spans.testing)
        self._walk(key, self.points, self.drift.testing)
        for year in dips:
            self.priors[f"{key}.{BY_YEAR}.{year}"] = {"factor": list(self.defaults.testing_when_disrupted)}
        return CommentedValue(
            "Fitted: testing drifts too." + "".join(f" It may have fallen in {year}." for year in dips),
            {key: _schedule(dict.fromkeys(points, usual))},
        )

    def _treatment(self) -> Iterator[CommentedValue]:
        """In the long run, the share of diagnosed men on ART is restart / (restart + stop)."""
        place, key, clock = self.place, "treatment.stop", self.base.clock
        restart = next(cells(self.base.treatment.restart))

        def stop(race: str, year: int) -> str:
            share = place.share_in_care(
                SUPPRESSED, race, year + 1
            )  # Suppression follows about a year behind.
            return (
                f"{rounded(clock.like(restart, clock.chance(restart) * (1 - share) / share).amount)} "
                f"/{restart.unit}"
            )

        def point(year: int) -> Any:
            by_race = {race: stop(race, year) for race in place.races}
            return by_race if len({*by_race.values()}) > 1 else by_race[place.races[0]]

        yield CommentedValue(
            "Borrowed: ART suppresses every man who stays on it.", {"treatment.partial_share": 0}
        )
        centre = (
            "the figures for suppression" if SUPPRESSED in place.series else "a borrowed share suppressed"
        )
        yield CommentedValue(
            f"Fitted: stopping ART drifts too. It is centred on {centre}.",
            {key: _schedule({y: point(y) for y in self.points})},
        )
        self._prior(key, self.spans.treatment)
        self._walk(key, self.points, self.drift.treatment)

    def _starts_of_prep(self, group: str) -> dict[int, int]:
        """A year's users are those who were on PrEP when it began, and those who start in it."""
        place, clock, prep = self.place, self.base.clock, self.base.prep
        assert prep and prep.stop
        staying = (1 - clock.chance(next(cells(prep.stop)))) ** clock.steps(Duration(1, "year"))
        first, last = (end(place.series[PREP_USERS][group]) for end in (min, max))
        none_in = min(self.defaults.first_year_of_prep, first) - 1
        starts, current = {}, 0.0
        for year in range(max(none_in, self.start), last + 1):
            users = (place.value(PREP_USERS, group, year) or 0) * min((year - none_in) / (first - none_in), 1)
            starts[year] = max(users - current, 0)
            current = current * staying + starts[year] * (1 - staying) / -math.log(staying)
        starts |= {year: starts[last] for year in self.points if year > last}
        return {year: round(men) for year, men in starts.items()}

    def _prep(self) -> Iterator[CommentedValue]:
        place, known = self.place, self.place.series.get(PREP_USERS, {})
        why = (
            "men start PrEP through a programme, and not at routine tests."
            if known
            else "no figures give PrEP use, so there is none."
        )
        yield CommentedValue(f"Borrowed: {why}", {"prep.start_probability": 0})
        by_race = [race for race in place.races if race in known]
        for group in by_race if by_race == place.races or EVERYONE not in known else [EVERYONE]:
            key = f"programmes.{PREP_PROGRAMME}" + f"_{group}".replace("+", "") * (group != EVERYONE)
            starts = self._starts_of_prep(group)
            who = "eligible and not on_prep" + f" and race == {group}" * (group != EVERYONE)
            yield CommentedValue(
                "Borrowed: eligible men start PrEP at random, after a test.",
                {key: {"who": who, "offer": ["hiv_test", "prep"]}},
            )
            yield CommentedValue(
                "Fitted: the starts are centred on those that give the observed users. They stay level after "
                "the last figure, but for a random walk.",
                {f"{key}.men": _schedule({year: f"{men} /year" for year, men in starts.items()})},
            )
            if any(starts.values()):
                self._prior(f"{key}.men", self.spans.prep)
            if starts[last := max(known[group])]:
                self._walk(f"{key}.men", [last, *(y for y in self.points if y > last)], self.drift.prep)

    def entries(self) -> list[CommentedValue]:
        return [*self._population(), *self._epidemic(), self._testing(), *self._treatment(), *self._prep()]

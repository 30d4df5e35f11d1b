"""What a place's figures say by arithmetic alone. These values centre the priors."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hivnet.importers.places.defaults import (
    DIAGNOSED,
    DIAGNOSES,
    LIVING,
    POPULATION,
    PREP_USERS,
    SHARE,
    SUPPRESSED,
    Defaults,
)
from hivnet.importers.places.figures import SurveillanceFigure
from hivnet.reading.overlay import EVERYONE

ONE_RACE = "everyone"
NEARLY_ALL, LEAST_SHARE = 0.9, 0.01


class Place:
    """It is given only the figures that may be fitted, so no later year can reach the study's values."""

    def __init__(self, figures: Sequence[SurveillanceFigure], defaults: Defaults) -> None:
        self.defaults, self.guesses = defaults, defaults.guesses
        self.series: dict[str, dict[str, dict[int, float]]] = {}
        """By measure, group and year."""
        for figure in figures:
            self.series.setdefault(figure.measure, {}).setdefault(figure.group, {})[figure.year] = (
                figure.value or 0
            )
        self.first_year = min(figure.year for figure in figures)
        self.last_year = max(figure.year for figure in figures if figure.measure not in (POPULATION, SHARE))
        self.first_cases = min(figure.year for figure in figures if figure.measure in (DIAGNOSES, LIVING))

    def value(self, measure: str, group: str, year: float) -> float | None:
        """On the line between the years that have one, or else the nearest year's."""
        by_year = self.series.get(measure, {}).get(group)
        return float(np.interp(year, list(by_year), list(by_year.values()))) if by_year else None

    def _shares_of(self, measure: str, races: Sequence[str]) -> dict[str, float]:
        """Of all men's figure, for the races that have one."""
        by_group = self.series.get(measure, {})
        known = {race: by_group[race] for race in races if race in by_group}
        if measure == SHARE:
            return {race: float(np.mean([*by_year.values()])) / 100 for race, by_year in known.items()}

        def share(by_year: dict[int, float]) -> float:
            """In the years that lie nearest those of the total."""
            totals = by_group.get(EVERYONE) or by_year
            gaps = {year: min(abs(year - other) for other in totals) for year in by_year}
            years = [year for year, gap in gaps.items() if gap == min(gaps.values())]
            groups = [EVERYONE] if EVERYONE in by_group else known
            whole = sum(self.value(measure, group, year) or 0 for group in groups for year in years)
            return sum(by_year[year] for year in years) / max(whole, 1)

        if EVERYONE not in by_group and len(known) < len(races):
            return {}
        return {race: share(by_year) for race, by_year in known.items()}

    @cached_property
    def races(self) -> list[str]:
        """With one for the men whom the named races leave out."""
        named = list(dict.fromkeys(g for groups in self.series.values() for g in groups if g != EVERYONE))
        if not named:
            return [ONE_RACE]
        covered = [
            sum(s.values())
            for m in (SHARE, POPULATION, LIVING, DIAGNOSES)
            if len(s := self._shares_of(m, named)) == len(named)
        ]
        is_whole = min(covered, default=0) >= NEARLY_ALL
        return (
            named if is_whole or self.defaults.other_races in named else [*named, self.defaults.other_races]
        )

    def _completed(self, known: dict[str, float], weights: dict[str, float]) -> dict[str, float]:
        """The other races share what is left, by these weights."""
        rest = {race: weights[race] for race in self.races if race not in known}
        left = max(1 - sum(known.values()), LEAST_SHARE) / max(sum(rest.values()), 1e-9)
        shares = {
            race: max(known[race] if race in known else left * rest[race], LEAST_SHARE) for race in self.races
        }
        return {race: share / sum(shares.values()) for race, share in shares.items()}

    @cached_property
    def stated_shares(self) -> dict[str, float]:
        return self._shares_of(POPULATION, self.races) | self._shares_of(SHARE, self.races)

    @cached_property
    def has_cases_by_race(self) -> bool:
        return len(self.races) > 1 and any(
            self.series.get(m, {}).keys() - {EVERYONE} for m in (DIAGNOSES, LIVING)
        )

    def _case_shares(self, measure: str) -> dict[str, float]:
        other = LIVING if measure == DIAGNOSES else DIAGNOSES
        known = self._shares_of(measure, self.races) or self._shares_of(other, self.races)
        return self._completed(known, self._completed(self.stated_shares, dict.fromkeys(self.races, 1.0)))

    def total(self, measure: str, year: int) -> float | None:
        """For all men, from the races' figures if need be."""
        if (whole := self.value(measure, EVERYONE, year)) is not None:
            return whole
        known = {race: v for race in self.races if (v := self.value(measure, race, year)) is not None}
        shares = self._case_shares(measure) if measure != POPULATION else self.shares_before_raising
        return sum(known.values()) / sum(shares[race] for race in known) if known else None

    def diagnoses(self, year: int) -> float:
        return float(np.mean([self.total(DIAGNOSES, year + k) or 0 for k in range(3)])) or 1.0

    def living(self, year: int) -> float:
        return self.total(LIVING, year) or self.diagnoses(year) * self.guesses.living_for_each_diagnosis

    def share_in_care(self, measure: str, race: str, year: float) -> float:
        """Diagnosed, of men with HIV; or suppressed, of diagnosed men."""
        usual = {
            DIAGNOSED: self.guesses.diagnosed_of_infected,
            SUPPRESSED: self.guesses.suppressed_of_diagnosed,
        }
        percentage = self.value(measure, race, year) or self.value(measure, EVERYONE, year)
        return min(percentage / 100, 0.97) if percentage else usual[measure]

    def with_hiv(self, race: str, year: int) -> float:
        return self.living(year) * self._case_shares(LIVING)[race] / self.share_in_care(DIAGNOSED, race, year)

    @property
    def has_population(self) -> bool:
        return POPULATION in self.series

    @cached_property
    def population(self) -> float:
        """It is large enough for the men with HIV, and a guess is large enough for the users of PrEP too."""
        users = max((max(years.values()) for years in self.series.get(PREP_USERS, {}).values()), default=0)
        guess = max(
            self.living(self.last_year) / self.guesses.diagnosed_of_all, users / self.guesses.most_on_prep
        )
        with_hiv = sum(self.with_hiv(race, self.first_cases) for race in self.races)
        return max(
            self.total(POPULATION, self.first_cases) or guess, with_hiv / self.defaults.highest_prevalence
        )

    @property
    def is_population_raised(self) -> bool:
        return self.population > (self.total(POPULATION, self.first_cases) or math.inf)

    @cached_property
    def shares_before_raising(self) -> dict[str, float]:
        """A race with no share of its own is taken to have the same prevalence as the others."""
        return self._completed(self.stated_shares, self._case_shares(LIVING))

    @cached_property
    def shares(self) -> dict[str, float]:
        """A census counts all men, so a race's share is raised if it is too small for its men with HIV."""
        most = self.defaults.highest_prevalence * self.population
        least = {race: self.with_hiv(race, self.first_cases) / most for race in self.races}
        raised = {race: share for race, share in least.items() if share > self.shares_before_raising[race]}
        return self._completed(raised, self.shares_before_raising)

    def prevalence(self, race: str) -> float:
        return self.with_hiv(race, self.first_cases) / (self.population * self.shares[race])

    def transmission(self, race: str, assortativity: float) -> float:
        """Incidence is roughly in proportion to the share of a man's partners who have unsuppressed HIV."""
        year = self.first_cases

        def unsuppressed(its: str) -> float:
            suppressed = self.share_in_care(DIAGNOSED, its, year) * self.share_in_care(SUPPRESSED, its, year)
            return self.prevalence(its) * (1 - suppressed)

        of_all = sum(share * unsuppressed(other) for other, share in self.shares.items())
        exposure = assortativity * unsuppressed(race) + (1 - assortativity) * of_all
        at_risk = self.population * self.shares[race] * (1 - self.prevalence(race))
        incidence = self.diagnoses(year) * self._case_shares(DIAGNOSES)[race] / at_risk
        return incidence / (exposure * self.guesses.incidence_for_each_unsuppressed)

    def error(self, measure: str, group: str) -> float:
        """The scatter of each year's figure about the line between its neighbours, on a log scale. A year's
        diagnoses would scatter by the Poisson variance anyway, so that is taken away."""
        by_year = self.series.get(measure, {}).get(group, {})
        points = [(y, v) for y, v in by_year.items() if v > 0 and y not in self.defaults.disrupted]
        excesses = []
        for (before, low), (year, value), (after, high) in zip(points, points[1:], points[2:], strict=False):
            weight = (after - year) / (after - before)
            gap = math.log(value) - weight * math.log(low) - (1 - weight) * math.log(high)
            excesses.append(gap**2 / (1 + weight**2 + (1 - weight) ** 2) - (measure == DIAGNOSES) / value)
        variance = float(np.mean(excesses)) if excesses else 0
        return min(math.sqrt(max(variance, self.defaults.measures[measure].error ** 2)), 1)

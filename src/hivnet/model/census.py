"""Counting the men."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import kernel, unsigned
from hivnet.model.men import NEVER, Art, Men, Stage
from hivnet.model.prep import is_eligible
from hivnet.model.state import State
from hivnet.study.measures import STOCKS, Stock
from hivnet.study.schema.model import Model
from hivnet.study.units import Duration

FIRST_INFECTION = len(STOCKS)


class Spans(NamedTuple):
    """In steps."""

    durable: int
    eligible: int
    year: int


class Census:
    def __init__(self, model: Model) -> None:
        clock = model.clock
        window = clock.whole_steps(model.prep.indications.window) if model.prep else -1
        self.spans = Spans(
            clock.whole_steps(model.treatment.durable_after), window, clock.whole_steps(Duration(1, "year"))
        )
        self.step_days = clock.step_days
        self.stocks, self.infections = len(model.stocks), len(model.infections)
        races = len(model.races)
        self.ages = len(model.population.age_group_labels) if model.population.count_by_age else 1
        # Men are counted by stratum: race, or race and age group. Each group is a sum of strata.
        by_race = np.repeat(np.eye(races), self.ages, axis=1)
        by_age = [np.eye(races * self.ages)] if model.population.count_by_age else []
        self.strata_of = np.vstack([np.ones(races * self.ages), by_race, *by_age]).astype(np.int32)

    def __call__(self, state: State) -> np.ndarray:
        """By group and measure. The flows start again from 0."""
        men, flows = state.men, state.flows if self.ages > 1 else state.flows.sum(axis=2)
        strata = men.race * np.uint8(self.ages) + men.age_group if self.ages > 1 else men.race
        counts = np.zeros((self.strata_of.shape[1], self.stocks + len(flows)), np.int32)
        for stratum, row in enumerate(counts):
            _count(men, strata, stratum, self.spans, state.step, row)
        if self.infections:
            _count_infected_sites(men, strata, self.infections, counts)
        counts[:, self.stocks :] = flows.reshape(len(flows), -1).T
        state.flows[:] = 0
        counts = self.strata_of @ counts
        if counts[0, Stock.ON_PREP]:
            spells = np.zeros((self.strata_of.shape[1], state.step + 1), np.int32)
            _median_spells(men, strata, self.strata_of, state.step, self.step_days, spells, counts)
        return counts


@kernel
def _count(men: Men, strata: np.ndarray, stratum: int, spans: Spans, step: int, counts: np.ndarray) -> None:
    # One loop without branches, so that it vectorises.
    population = infected = acute = aids = diagnosed = linked = on_art = suppressed = durable = 0
    on_prep = uninfected_on_prep = eligible = present_a_year = prep_in_year = 0
    for i in range(len(men.id)):
        counted = (strata[i] == stratum) & (men.present[i] == 1)
        uninfected = counted & (men.stage[i] == Stage.UNINFECTED)
        is_suppressed = counted & (men.suppressed_since[i] != NEVER)
        settled = uninfected & (step - men.entered_at[i] >= spans.year)
        population += counted
        infected += counted & (men.stage[i] != Stage.UNINFECTED)
        acute += counted & (men.stage[i] == Stage.ACUTE)
        aids += counted & (men.stage[i] == Stage.AIDS)
        diagnosed += counted & (men.diagnosed[i] == 1)
        linked += counted & (men.linked[i] == 1)
        on_art += counted & (men.art[i] == Art.ON)
        suppressed += is_suppressed
        durable += is_suppressed & (step - men.suppressed_since[i] + 1 >= spans.durable)
        on_prep += counted & (men.on_prep[i] == 1)
        uninfected_on_prep += uninfected & (men.on_prep[i] == 1)
        eligible += uninfected & is_eligible(men, i, spans.eligible, step)
        present_a_year += settled
        prep_in_year += settled & ((men.on_prep[i] == 1) | (step - men.prep_changed_at[i] < spans.year))
    counts[Stock.POPULATION.value] = population
    counts[Stock.INFECTED.value] = infected
    counts[Stock.ACUTE.value] = acute
    counts[Stock.AIDS.value] = aids
    counts[Stock.DIAGNOSED.value] = diagnosed
    counts[Stock.LINKED.value] = linked
    counts[Stock.ON_ART.value] = on_art
    counts[Stock.SUPPRESSED.value] = suppressed
    counts[Stock.DURABLY_SUPPRESSED.value] = durable
    counts[Stock.ON_PREP.value] = on_prep
    counts[Stock.UNINFECTED_ON_PREP.value] = uninfected_on_prep
    counts[Stock.UNINFECTED_ELIGIBLE.value] = eligible
    counts[Stock.UNINFECTED_PRESENT_A_YEAR.value] = present_a_year
    counts[Stock.UNINFECTED_PREP_IN_LAST_YEAR.value] = prep_in_year


@kernel
def _count_infected_sites(men: Men, strata: np.ndarray, infections: int, counts: np.ndarray) -> None:
    for man in range(len(men.id)):
        if men.sti[man]:
            for bit in range(2 * infections):
                counts[strata[man], FIRST_INFECTION + bit // 2] += (men.sti[man] >> bit) & 1


@kernel
def _median_spells(
    men: Men,
    strata: np.ndarray,
    strata_of: np.ndarray,
    step: int,
    step_days: float,
    spells: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The lower median of the time so far of current users' spells on PrEP."""
    for man in range(len(men.id)):
        spells[strata[man], unsigned((step - men.prep_changed_at[man]) * men.on_prep[man])] += men.on_prep[
            man
        ]
    for group in range(len(counts)):
        length, passed = -1, 0
        while length < 0 or 2 * passed < counts[group, Stock.ON_PREP.value]:
            length += 1
            for stratum in range(len(spells)):
                passed += strata_of[group, stratum] * spells[stratum, length]
        counts[group, Stock.MEDIAN_DAYS_ON_PREP.value] = round(length * step_days)

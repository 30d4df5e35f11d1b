"""Counting the men."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel
from hivnet.model.men import NEVER, Art, Men, Stage
from hivnet.model.prep import is_eligible
from hivnet.model.state import State
from hivnet.study.measures import FLOWS, STOCKS, Stock
from hivnet.study.schema.model import Model
from hivnet.study.units import Duration

MEASURES = (*STOCKS, *FLOWS)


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

    def __call__(self, state: State) -> np.ndarray:
        """By group (all men, then each race) and measure. The flows start again from 0."""
        races = state.flows.shape[1]
        counts = np.zeros((1 + races, len(MEASURES)), np.int32)
        for race in range(races):
            _count(state.men, race, self.spans, state.step, counts[1 + race])
        counts[1:, len(STOCKS) :] = state.flows.T
        state.flows[:] = 0
        counts[0] = counts.sum(axis=0)
        if counts[0, Stock.ON_PREP]:
            spells = np.zeros((1 + races, state.step + 1), np.int32)
            _median_spells(state.men, state.step, self.step_days, spells, counts)
        return counts


@kernel
def _count(men: Men, race: int, spans: Spans, step: int, counts: np.ndarray) -> None:
    # One loop without branches, so that it vectorises.
    population = infected = acute = aids = diagnosed = linked = on_art = suppressed = durable = 0
    on_prep = uninfected_on_prep = eligible = present_a_year = prep_in_year = 0
    for i in range(len(men.id)):
        counted = (men.race[i] == race) & (men.present[i] == 1)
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


@helper
def _lower_median(histogram: np.ndarray, total: int) -> int:
    value, passed = 0, histogram[0]
    while 2 * passed < total:
        value += 1
        passed += histogram[value]
    return value


@kernel
def _median_spells(men: Men, step: int, step_days: float, spells: np.ndarray, counts: np.ndarray) -> None:
    """The median time so far of current users' spells on PrEP."""
    for man in range(len(men.id)):
        if men.on_prep[man]:
            spells[0, step - men.prep_changed_at[man]] += 1
            spells[1 + men.race[man], step - men.prep_changed_at[man]] += 1
    for group in range(len(counts)):
        median = _lower_median(spells[group], counts[group, Stock.ON_PREP.value])
        counts[group, Stock.MEDIAN_DAYS_ON_PREP.value] = round(median * step_days)

"""Counting the men."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import BLOCK, Scratch, elapsed, marked, matching, ones_in
from hivnet.model.men import NEVER, Art, Men, Stage
from hivnet.model.own_process import Runner
from hivnet.model.prep import is_eligible
from hivnet.model.state import State
from hivnet.reading.units import Duration
from hivnet.study.measures import STOCKS, Stock
from hivnet.study.schema.model import Model

FIRST_INFECTION = len(STOCKS)
FACTS = 16  # the bits of a man's facts; bit k says whether he counts towards stock k


@packed
class Strata(NamedTuple):
    """Men are counted by stratum: race, or race and age group. Each group is a sum of strata."""

    ages: int
    infections: int
    of_group: np.ndarray
    counts: np.ndarray
    """By stratum and measure."""
    blocks: np.ndarray
    """For each fact, which men of a block it holds for."""


@packed
class Spans(NamedTuple):
    """In steps."""

    durable: int
    eligible: int
    year: int
    step_days: float


class Census:
    def __init__(self, model: Model, own: Sequence[Runner] = ()) -> None:
        self.own = [runner for runner in own if runner.stocks]
        clock, races = model.clock, len(model.races)
        window = clock.whole_steps(model.prep.indications.window) if model.prep else -1
        spans = (
            clock.whole_steps(model.treatment.durable_after),
            window,
            clock.whole_steps(Duration(1, "year")),
        )
        self.spans = Spans(*spans, float(clock.step_days))
        ages = len(model.population.age_group_labels) if model.population.count_by_age else 1
        by_age = [np.eye(races * ages)] if model.population.count_by_age else []
        of_group = np.vstack([np.ones(races * ages), np.repeat(np.eye(races), ages, axis=1), *by_age])
        self.shape = len(of_group), len(model.measures)
        counts = np.zeros((races * ages, len(model.measures)), np.int32)
        self.strata = Strata(
            ages, len(model.infections), of_group.astype(np.int32), counts, np.zeros(FACTS, np.int64)
        )

    def __call__(self, state: State) -> np.ndarray:
        """By group and measure. The flows start again from 0."""
        counts, facts = np.zeros(self.shape, np.int32), np.empty(len(state.scratch.marks), np.uint16)
        _note_facts(state.men, self.spans, state.step, facts)
        if _count(state.men, facts, state.flows, self.strata, state.scratch, counts):
            spells = np.zeros((len(self.strata.counts), state.step + 1), np.int32)
            _median_spells(state.men, self.strata, self.spans, state.step, state.scratch, spells, counts)
        men, ages = state.men, self.strata.ages
        for place, slots in (stock for runner in self.own for stock in runner.count(state).items()):
            strata = men.race[slots] * ages + men.age_group[slots] * (ages > 1)
            counts[:, place] = self.strata.of_group @ np.bincount(strata, minlength=len(self.strata.counts))
        return counts


@helper
def _bit(holds: bool, stock: Stock) -> np.uint16:
    return np.uint16(np.uint16(holds) << stock.value)


@kernel
def _note_facts(men: Men, spans: Spans, step: int, facts: np.ndarray) -> None:
    for i in range(len(men.id)):
        uninfected = (men.present[i] == 1) & (men.stage[i] == Stage.UNINFECTED)
        suppressed, on_prep = men.suppressed_since[i] != NEVER, men.on_prep[i] == 1
        durable = suppressed & (elapsed(step + 1, men.suppressed_since[i]) >= np.int32(spans.durable))
        settled = uninfected & (elapsed(step, men.entered_at[i]) >= np.int32(spans.year))
        took_prep = on_prep | (elapsed(step, men.prep_changed_at[i]) < np.int32(spans.year))
        eligible = uninfected & is_eligible(men, i, spans.eligible, step)
        facts[i] = (
            _bit(men.present[i] == 1, Stock.POPULATION)
            | _bit(men.stage[i] != Stage.UNINFECTED, Stock.INFECTED)
            | _bit(men.stage[i] == Stage.ACUTE, Stock.ACUTE)
            | _bit(men.stage[i] == Stage.AIDS, Stock.AIDS)
            | _bit(men.diagnosed[i] == 1, Stock.DIAGNOSED)
            | _bit(men.linked[i] == 1, Stock.LINKED)
            | _bit(men.art[i] == Art.ON, Stock.ON_ART)
            | _bit(suppressed, Stock.SUPPRESSED)
            | _bit(durable, Stock.DURABLY_SUPPRESSED)
            | _bit(on_prep, Stock.ON_PREP)
            | _bit(uninfected & on_prep, Stock.UNINFECTED_ON_PREP)
            | _bit(eligible, Stock.UNINFECTED_ELIGIBLE)
            | _bit(eligible & on_prep, Stock.UNINFECTED_ELIGIBLE_ON_PREP)
            | _bit(settled, Stock.UNINFECTED_PRESENT_A_YEAR)
            | _bit(settled & took_prep, Stock.UNINFECTED_PREP_IN_LAST_YEAR)
        )
    facts[len(men.id) :] = 0


@helper
def _stratum(men: Men, man: int, strata: Strata) -> int:
    return np.uint8(men.race[man] * strata.ages + men.age_group[man] * (strata.ages > 1))  # type: ignore[return-value]


@kernel
def _count(
    men: Men, facts: np.ndarray, flows: np.ndarray, strata: Strata, scratch: Scratch, counts: np.ndarray
) -> int:
    """Return the number on PrEP."""
    by_stratum, first_flow = strata.counts, counts.shape[1] - len(flows)
    by_stratum[:] = 0
    for i in range(len(men.id)):
        scratch.marks[i] = _stratum(men, i, strata)
    for start in range(0, len(facts), BLOCK):
        for fact in range(FACTS):
            strata.blocks[fact] = ~matching(facts, start, 1 << fact, 0)
        for stratum in range(len(by_stratum)):
            members = matching(scratch.marks, start, 0xFF, stratum)
            for fact in range(len(strata.blocks)):
                by_stratum[stratum, fact] += ones_in(members & strata.blocks[fact])
    if strata.infections:
        for i in range(len(men.id)):
            scratch.marks[i] = men.sti[i] != 0
        for slot in scratch.found[: marked(scratch, len(men.id))]:
            stratum, sites = _stratum(men, unsigned(slot), strata), men.sti[unsigned(slot)]
            for infection in range(strata.infections):
                by_stratum[stratum, FIRST_INFECTION + infection] += ones_in((sites >> 2 * infection) & 3)
    for flow in range(len(flows)):
        for race in range(flows.shape[1]):
            for age in range(flows.shape[2]):
                by_stratum[race * strata.ages + age * (strata.ages > 1), first_flow + flow] += flows[
                    flow, race, age
                ]
                flows[flow, race, age] = 0
    for group in range(len(counts)):
        for stratum in range(len(by_stratum)):
            for measure in range(counts.shape[1] * strata.of_group[group, stratum]):
                counts[group, measure] += by_stratum[stratum, measure]
    return counts[0, Stock.ON_PREP.value]


@kernel
def _median_spells(
    men: Men,
    strata: Strata,
    spans: Spans,
    step: int,
    scratch: Scratch,
    spells: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The lower median of the time so far of current users' spells on PrEP."""
    for i in range(len(men.id)):
        scratch.marks[i] = men.on_prep[i]
    for slot in scratch.found[: marked(scratch, len(men.id))]:
        man = unsigned(slot)
        spells[_stratum(men, man, strata), unsigned(step - men.prep_changed_at[man])] += 1
    for group in range(len(counts)):
        length, passed = -1, 0
        while length < 0 or 2 * passed < counts[group, Stock.ON_PREP.value]:
            length += 1
            for stratum in range(len(spells)):
                passed += strata.of_group[group, stratum] * spells[stratum, length]
        counts[group, Stock.MEDIAN_DAYS_ON_PREP.value] = round(length * spans.step_days)

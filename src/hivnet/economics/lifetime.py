"""Following men after they leave the model, or the run ends, by a Markov cohort model.

A man can still acquire HIV until the exit age. He is diagnosed, starts and stops ART, progresses to AIDS and
dies as in the run. He takes no PrEP, and infects nobody. docs/economics.md has the method.
"""

import math
from itertools import product

import numpy as np
from scipy.linalg import expm

from hivnet.study.health import CLASSES_OF_CARE, COURSE, STAGES, STATES, Cascade, Health
from hivnet.study.prognosis import Prognosis
from hivnet.study.schema.population import OLDEST, Population

PARTS = 4  # of a year of age
AGES = (np.arange(OLDEST * PARTS) + 0.5) / PARTS
"""The middle of each part."""
FULL, PARTIAL, NEVER_TESTS, NEVER_TREATED = range(CLASSES_OF_CARE)
UNINFECTED, AIDS = 0, STAGES + 1
OPEN_BAND = 5  # The years for which a last band such as 85+ holds, if it begins past the exit age.
SLOWEST_RISE = 1e-12


def is_flat(mortality: np.ndarray) -> np.ndarray:
    """By race: whether its life table has one value at all ages."""
    return np.ptp(mortality, axis=0) <= SLOWEST_RISE


def mortality_by_age(population: Population, mortality: np.ndarray, doubling_years: float) -> np.ndarray:
    """By part of a year and race. Past the end of the life table it rises by Gompertz's law, from the middle
    of the last band. A table that does not change with age stays constant."""
    starts, band = population.first_ages(population.mortality, "mortality"), list(population.mortality)[-1]
    end = int(band.partition("-")[2]) + 1 if "-" in band else max(population.exit_age, starts[-1] + OPEN_BAND)
    table = mortality[np.searchsorted(starts[1:], AGES, side="right")]
    rise = np.where(end <= AGES, np.exp2(np.minimum((AGES - (starts[-1] + end) / 2) / doubling_years, 50)), 1)
    return table * np.where(is_flat(mortality), 1, rise[:, None])


def _generator(given: Prognosis, stratum: tuple[int, int], care: int, incidence: float) -> np.ndarray:
    """The yearly hazards between the states of one class of care. Death of AIDS leaves them all."""
    rates, response = np.zeros(COURSE[1:] * 2), int(care == PARTIAL)
    deaths = np.zeros(COURSE[1:])
    pace = [given.untreated, given.untreated, given.on_art[response], given.off_art[response]]
    rates[Cascade.UNDIAGNOSED, UNINFECTED, Cascade.UNDIAGNOSED, 1] = incidence
    for place, phase in product(range(COURSE[1]), range(1, AIDS + 1)):
        here, can_start = rates[place, phase], phase < AIDS or given.works_in_aids
        if phase < AIDS:
            here[place, phase + 1] = STAGES * pace[place]
        else:
            deaths[place, phase] = given.aids_death[int(place == Cascade.ON_ART)]
        if place == Cascade.UNDIAGNOSED and care != NEVER_TESTS:
            here[Cascade.NEVER_TREATED, phase] = given.diagnosis[stratum]
        elif place == Cascade.ON_ART:
            here[Cascade.STOPPED, phase] = given.stop[stratum]
        elif place == Cascade.STOPPED:
            here[Cascade.ON_ART, phase] = given.restart[stratum] * can_start
        elif place == Cascade.NEVER_TREATED and care != NEVER_TREATED and can_start:
            if phase < AIDS and (phase - 0.5) / STAGES < given.start_after[stratum]:
                continue
            # His time since infection now counts at a treated man's pace, which puts him between two stages.
            moved = AIDS if phase == AIDS else min(1 + (phase - 1) * pace[-1] / given.untreated, AIDS)
            here[Cascade.ON_ART, math.floor(moved)] += given.start[stratum] * (1 - moved % 1)
            here[Cascade.ON_ART, math.ceil(moved)] += given.start[stratum] * (moved % 1)
    square = rates.reshape(deaths.size, deaths.size)
    return square - np.diag(square.sum(axis=1) + deaths.ravel())


def _states(given: Prognosis) -> np.ndarray:
    """By course: its place in STATES. The few weeks of acute infection count as chronic."""
    found = np.zeros(COURSE, int)
    for care, place, phase in product(*map(range, COURSE[:2]), range(1, AIDS + 1)):
        works = given.suppresses[int(care == PARTIAL)] and (phase < AIDS or given.works_in_aids)
        cascade = Cascade.SUPPRESSED if place == Cascade.ON_ART and works else Cascade(place)
        found[care, place, phase] = STATES.index(Health.of(3 if phase == AIDS else 2, cascade))
    return found.reshape(CLASSES_OF_CARE, -1)


def future_worth(
    population: Population,
    given: Prognosis,
    incidence: np.ndarray,
    rewards: np.ndarray,
    discount: float,
    doubling_years: float,
    year: float,
) -> np.ndarray:
    """What is yet to come to one man, discounted to his present, by age in parts of a year, race, course and
    kind of reward.

    `rewards` are for a year, by race, AGES, state and kind. `incidence` is a yearly hazard by race, and so is
    `discount`. All are in the study's years, of which a year of age has `year`.
    """
    races, groups = given.start.shape
    step, states = year / PARTS, _states(given)
    strata = [*((group, 1) for group in range(groups)), (groups - 1, 0)]
    generators = [
        [
            [
                _generator(given, (race, group), care, incidence[race] * at_risk)
                for care in range(CLASSES_OF_CARE)
            ]
            for race in range(races)
        ]
        for group, at_risk in strata
    ]
    moves = expm(np.array(generators) * step)
    stratum = np.searchsorted(population.age_group_starts[1:], AGES, side="right")
    stratum[population.exit_age <= AGES] = groups
    losses = (mortality_by_age(population, given.mortality, doubling_years) + discount)[
        :, :, None, None, None
    ]
    kept = np.exp(-losses * step)
    lived = np.where(losses > 0, -np.expm1(-losses * step) / np.where(losses > 0, losses, 1), step)
    worth = np.zeros((len(AGES) + 1, races, *states.shape, rewards.shape[-1]))
    for age in reversed(range(len(AGES))):
        # Half of a step's reward is for his state at its start, and half for his state at its end.
        half = lived[age] / 2 * rewards[:, age, states]
        worth[age] = half + moves[stratum[age]] @ (half + kept[age] * worth[age + 1])
    return worth.reshape(len(worth), races, -1, rewards.shape[-1])

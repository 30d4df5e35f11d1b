"""The rates by which men are followed after a run: the study's own, as yearly hazards.

Each replicate stores them, since a calibration or a sensitivity analysis gives it values of its own.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hivnet.reading.units import Chance, Duration
from hivnet.study.members import variants_of
from hivnet.study.schema.model import Model
from hivnet.study.schema.strata import for_each_age


class Prognosis(NamedTuple):
    mortality: np.ndarray
    """By band of the life table and race."""
    # These five are by race and age group.
    diagnosis: np.ndarray
    start: np.ndarray
    start_after: np.ndarray
    """The share of the untreated way to AIDS that must have passed before ART starts."""
    stop: np.ndarray
    restart: np.ndarray
    untreated: np.ndarray
    """The share of the way to AIDS that a man who was never treated goes in a year."""
    # These three are for full suppression, and then for partial.
    off_art: np.ndarray
    on_art: np.ndarray
    suppresses: np.ndarray
    aids_death: np.ndarray
    """Off ART, and on it."""
    works_in_aids: np.ndarray


def prognosis_of(model: Model) -> Prognosis:
    clock, hiv, testing, treatment = model.clock, model.hiv, model.testing, model.treatment

    def hazard(chance: Chance) -> float:
        """A certainty still takes a step."""
        return -math.log(max(1 - clock.chance(chance), math.exp(-2))) / clock.years_per_step

    def years(length: Duration | None) -> float:
        return clock.steps(length) * clock.years_per_step if length else math.inf

    def by_stratum(values: Mapping[str, Any], convert: Any = hazard) -> np.ndarray:
        return np.array([[*map(convert, for_each_age(values[race], model.ages))] for race in model.races])

    def death_within(limit: float) -> float:
        """The hazard that gives the same mean survival as the study's, with death at this limit."""
        rate, limit = hazard(hiv.aids_death), max(limit, clock.years_per_step)
        return rate / -math.expm1(-rate * limit) if rate else 1 / limit

    survival, fatal_load = years(hiv.aids_survival), years(hiv.aids_rise if hiv.aids_load_is_fatal else None)
    limits = min(survival, fatal_load), survival if treatment.works_in_aids else min(survival, fatal_load)
    responses = treatment.full, treatment.partial
    return Prognosis(
        mortality=np.array([[*map(hazard, band.values())] for band in model.population.mortality.values()]),
        # A man is infected on average half way between two tests.
        diagnosis=by_stratum(testing.interval, lambda gap: 2 / max(years(gap), clock.years_per_step))
        if testing.interval
        else by_stratum(testing.chance or {}),
        start=by_stratum(treatment.start),
        start_after=by_stratum(treatment.start_after, years) / years(hiv.aids_after),
        stop=by_stratum(treatment.stop),
        restart=by_stratum(treatment.restart),
        untreated=np.array(1 / years(hiv.aids_after)),
        off_art=np.array([1 / years(response.aids_off_art) for response in responses]),
        on_art=np.array([1 / years(response.aids_on_art) for response in responses]),
        suppresses=np.array([response.load <= treatment.suppressed_load for response in responses]),
        aids_death=np.array([*map(death_within, limits)]),
        works_in_aids=np.array(treatment.works_in_aids),
    )


def prognosis_among(model: Model, men: np.ndarray) -> Prognosis:
    """Programmes go on giving members their own values. So each rate is its mean over the men to whom it
    applies at the end, who are by race and age group together, place in the cascade, and variant."""
    each = [*map(prognosis_of, variants_of(model))]
    if len(each) == 1:
        return each[0]
    men = men[..., : len(each)].reshape(len(model.races), len(model.ages), -1, len(each)).astype(float)
    # Where there are no such men, those most like them stand in.
    with_hiv, everybody = men[:, :, 1:].sum(axis=2), men.sum(axis=2)
    like = 1e-4 * with_hiv + 1e-8 * everybody + 1e-14 * everybody.sum(axis=(0, 1)) + 1e-20
    undiagnosed, untreated, treated, stopped = np.moveaxis(men[:, :, 1:], 2, 0) + like
    population = model.population
    bands = population.first_ages(population.mortality, "mortality")
    groups = np.searchsorted(population.age_group_starts[1:], bands, side="right")
    among = {"diagnosis": undiagnosed, "start": untreated, "start_after": untreated, "stop": treated}
    among |= {"restart": stopped, "mortality": (everybody + like).swapaxes(0, 1)[groups]}

    def mean(name: str) -> np.ndarray:
        values = np.stack([getattr(own, name) for own in each], axis=-1)
        weights = np.broadcast_to(among.get(name, like.sum(axis=(0, 1))), values.shape)
        found = np.average(values, axis=-1, weights=weights)
        return found >= 0.5 if values.dtype == bool else found

    return Prognosis(*map(mean, Prognosis._fields))

"""The infections at step 0."""

import numpy as np

from hivnet.model.ageing import calendar_years
from hivnet.model.men import Art, Care, Stage
from hivnet.model.parameters import by_race, chance_by_race
from hivnet.model.progression import Progression
from hivnet.model.state import State
from hivnet.model.sti_sites import RECTUM, URETHRA
from hivnet.model.sti_transmission import by_site
from hivnet.model.testing import screening
from hivnet.network.people import Role
from hivnet.study.schema.model import Model
from hivnet.study.schema.sti import Sti

LONGEST = 1e9  # steps; stands for never


def _choose(state: State, purpose: str, weights: np.ndarray, count: int) -> np.ndarray:
    """`count` men, or all who can be, with probabilities close to proportional to their weights (Ohlsson
    1998)."""
    candidates = np.flatnonzero(weights > 0)
    order = state.streams.uniforms(purpose, state.men.id[candidates]) / weights[candidates]
    return candidates[np.argsort(order, kind="stable")[:count]]


def seed_hiv(state: State, model: Model) -> None:
    men, initial = state.men, model.hiv.initial
    by_age = 1 + by_race(initial.age_gradient)[men.race] * (men.age - men.age.mean())
    weights = (
        np.maximum(by_age, 1e-9) * np.array(list(model.transmission.genotype.values()) or [1.0])[men.genotype]
    )
    for race, prevalence in enumerate(initial.prevalence.values()):
        of_race = men.race == race
        men.stage[_choose(state, "seed/who", weights * of_race, round(prevalence * of_race.sum()))] = (
            Stage.CHRONIC
        )
    since_entry = np.floor(
        (men.age[men.stage != Stage.UNINFECTED] - model.population.entry_age) / calendar_years(model)
    )
    (_expected_history if initial.history == "expected" else _untreated_history)(state, model, since_entry)
    men.diagnosed_at[men.diagnosed == 1] = 0
    # Men who test at fixed intervals are spread evenly through them.
    interval = screening(model).interval[men.race]
    testers = (interval > 0) & (men.care != Care.NEVER_TESTS) & (men.diagnosed == 0)
    men.last_negative_test[testers] = -np.floor(state.streams.uniforms("seed/tested", men.id) * interval)[
        testers
    ]


def _untreated_history(state: State, model: Model, since_entry: np.ndarray) -> None:
    men, streams, initial, infected = (
        state.men,
        state.streams,
        model.hiv.initial,
        np.flatnonzero(state.men.stage),
    )
    shortest, longest = map(model.clock.whole_steps, initial.infected_for or ())
    since = shortest + np.floor(streams.uniforms("seed/when", men.id[infected]) * (longest - shortest + 1))
    men.infected_at[infected] = -np.minimum(since, np.maximum(since_entry, shortest))
    tested = streams.uniforms("seed/diagnosed", men.id[infected]) < (initial.diagnosed or 0)
    men.diagnosed[infected] = tested & (men.care[infected] != Care.NEVER_TESTS)
    Progression(model)(state)
    in_aids = men.stage == Stage.AIDS
    men.aids_at[in_aids] = men.infected_at[in_aids] + model.clock.whole_steps(model.hiv.aids_after)


def _expected_history(state: State, model: Model, since_entry: np.ndarray) -> None:
    """Untreated for the mean wait for a test and for ART; after that, on ART for its long-run share."""
    men, infected, progression, tests = (
        state.men,
        np.flatnonzero(state.men.stage),
        Progression(model),
        screening(model),
    )
    race, care, course, treatment = (
        men.race[infected],
        men.care[infected],
        progression.course,
        model.treatment,
    )
    start, stop, restart = (
        chance_by_race(c, model.clock)[race] for c in (treatment.start, treatment.stop, treatment.restart)
    )

    def draw(name: str) -> np.ndarray:
        return state.streams.uniforms(f"seed/{name}", men.id[infected])

    test_gap = np.maximum(tests.interval, 1 / np.maximum(tests.chance, 1 / LONGEST))[race]
    delay = np.array([model.clock.whole_steps(time) for time in treatment.start_after.values()])[race]
    wait = np.maximum(tests.window + test_gap, delay) + 1 / np.maximum(start, 1 / LONGEST)
    wait[np.isin(care, [Care.NEVER_TESTS, Care.NEVER_TREATED])] = LONGEST
    share_on = np.where(stop > 0, restart / np.maximum(stop + restart, 1 / LONGEST), 1)
    wear = (1 - share_on) * course.wear_off_art[care] + share_on * course.wear_on_art[care]
    treated_onset = wait + np.maximum(1 - wait * course.wear_off_art[care], 0) / np.maximum(wear, 1 / LONGEST)
    onset = np.where(wait < course.aids_after, treated_onset, course.aids_after)
    longest = np.maximum(np.minimum(since_entry, onset + model.clock.steps(model.hiv.aids_rise)), 1)
    since = 1 + np.floor(draw("when") * np.floor(longest))
    treated, in_aids = (since > wait) & (wait < course.aids_after), since >= onset
    on_art = treated & ~in_aids & (draw("on_art") < share_on)
    men.infected_at[infected] = -since
    men.art[infected] = np.select([on_art, treated], [Art.ON, Art.STOPPED], Art.NEVER_TREATED)
    men.steps_on_art[infected] = np.round(share_on * np.maximum(np.minimum(since, onset) - wait, 0))
    tested = (care != Care.NEVER_TESTS) & (1 + np.floor(draw("diagnosed") * test_gap) <= since - tests.window)
    men.diagnosed[infected] = treated | tested
    men.stage[infected[in_aids]] = Stage.AIDS
    men.aids_at[infected[in_aids]] = np.ceil(onset - since)[in_aids]
    untreated_load = course.set_point + course.aids_rise * np.maximum(since - onset, 0)
    men.viral_load[infected] = np.where(
        on_art, course.floor[care], np.minimum(untreated_load, course.aids_load)
    )
    progression(state)


def seed_stis(state: State, sti: Sti) -> None:
    """A site is seeded only in men whose role exposes it, and no man at both sites with one infection."""
    men = state.men
    for infection, (name, shares) in enumerate(zip(sti.infections, by_site(sti, "initial"), strict=True)):
        for site, spared in ((URETHRA, Role.RECEPTIVE), (RECTUM, Role.INSERTIVE)):
            bit, purpose = 1 << (2 * infection + site), f"sti.infections.{name}.initial/{site}"
            exposed = (men.role != spared) & (men.sti >> 2 * infection & 3 == 0)
            seeded = _choose(state, purpose, exposed.astype(float), round(shares[site] * len(men.id)))
            men.sti[seeded] |= bit
            symptoms = state.streams.uniforms(f"{purpose}/symptoms", men.id[seeded])
            men.sti_symptoms[seeded[symptoms < by_site(sti, "symptomatic")[infection, site]]] |= bit

"""The infections at step 0 (section 5.2). They only set a run going: a burn-in forgets them."""

import numpy as np

from hivnet.engine.sets import set_of
from hivnet.model import progression
from hivnet.model.men import Art, Care, Stage
from hivnet.model.state import State
from hivnet.model.sti_sites import RECTUM, URETHRA, by_site, site_of, sites_of
from hivnet.model.strata import stratified
from hivnet.network.people import Role
from hivnet.study.schema.model import Model
from hivnet.study.schema.sti import Sti

LONGEST = 1e9  # This many steps stand for never.


def _choose(state: State, purpose: str, weights: np.ndarray, count: int) -> np.ndarray:
    """`count` men, or all who can be, with probabilities close to proportional to their weights (Ohlsson
    1998)."""
    candidates = np.flatnonzero(weights > 0)
    order = state.streams.uniforms(purpose, state.men.id[candidates]) / weights[candidates]
    return candidates[np.argsort(order, kind="stable")[:count]]


def _progress(state: State, model: Model) -> None:
    """Give each man the stage and the load that follow from his history."""
    for prepare in progression.process.preparations:
        for part in prepare(state, model):
            part.run(state)


def seed_hiv(state: State, model: Model) -> None:
    men, initial, ages = state.men, model.hiv.initial, state.people.age
    by_age = 1 + np.array([*initial.age_gradient.values()], np.float32)[men.race] * (ages - ages.mean())
    genotypes = np.array([*model.transmission.genotype.values()] or [1], np.float32)
    weights = np.maximum(by_age, 1e-9) * genotypes[men.genotype]
    for race, prevalences in enumerate(stratified(model, initial.prevalence)):
        for prevalence in np.unique(prevalences):  # Age groups with one prevalence are seeded together.
            group = (men.race == race) & (prevalences == prevalence)[men.age_group]
            men.stage[_choose(state, "seed/who", weights * group, round(prevalence * group.sum()))] = (
                Stage.ACUTE
            )
    years_present = ages[men.stage != Stage.UNINFECTED] - model.population.entry_age
    history = _expected_history if initial.history == "expected" else _untreated_history
    history(state, model, np.floor(years_present / state.years_per_step))
    men.diagnosed_at[men.diagnosed == 1] = 0
    if model.testing.interval:  # Men who test at fixed intervals are spread evenly through them.
        interval = state.testing.interval[men.race, men.age_group]
        testers = (interval > 0) & (men.care != Care.NEVER_TESTS) & (men.diagnosed == 0)
        since_test = np.floor(state.streams.uniforms("seed/tested", men.id) * interval)
        men.last_negative_test[testers] = -since_test[testers]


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
    _progress(state, model)
    in_aids = men.stage == Stage.AIDS
    men.aids_at[in_aids] = men.infected_at[in_aids] + model.clock.whole_steps(model.hiv.aids_after)


def _expected_history(state: State, model: Model, since_entry: np.ndarray) -> None:
    """Each man has had the mean history for his race and class, as in Goodreau et al. 2017.

    He is untreated for the mean wait for a test and for ART. After that he is on ART for its long-run share
    of the time, which sets his pace towards AIDS. His time since infection is uniform over such a life.
    """
    men, infected, history, treatment = (
        state.men,
        np.flatnonzero(state.men.stage),
        state.progression,
        state.treatment,
    )
    strata, care, window = (
        (men.race[infected], men.age_group[infected]),
        men.care[infected],
        state.testing.window,
    )
    start, stop, restart = treatment.start[strata], treatment.stop[strata], treatment.restart[strata]

    def draw(name: str) -> np.ndarray:
        return state.streams.uniforms(f"seed/{name}", men.id[infected])

    if model.testing.interval:
        test_gap = np.maximum(state.testing.interval[strata], 1)
    else:
        test_gap = 1 / np.maximum(state.testing.probability[strata], 1 / LONGEST)
    delay = treatment.start_after[strata]
    wait = np.maximum(window + test_gap, delay) + 1 / np.maximum(start, 1 / LONGEST)
    wait[np.isin(care, [Care.NEVER_TESTS, Care.NEVER_TREATED])] = LONGEST
    share_on = np.where(stop > 0, restart / np.maximum(stop + restart, 1 / LONGEST), 1)
    pace = (1 - share_on) * history.progress_off_art[care] + share_on * history.progress_on_art[care]
    treated_onset = wait + np.maximum(1 - wait * history.progress_off_art[care], 0) / np.maximum(
        pace, 1 / LONGEST
    )
    onset = np.where(wait < history.aids_after, treated_onset, history.aids_after)
    longest = np.maximum(np.minimum(since_entry, onset + model.clock.steps(model.hiv.aids_rise)), 1)
    since = 1 + np.floor(draw("when") * np.floor(longest))
    treated, in_aids = (since > wait) & (wait < history.aids_after), since >= onset
    on_art = treated & ~in_aids & (draw("on_art") < share_on)
    men.infected_at[infected] = -since
    men.art[infected] = np.select([on_art, treated], [Art.ON, Art.STOPPED], Art.NEVER_TREATED)
    men.steps_on_art[infected] = np.round(share_on * np.maximum(np.minimum(since, onset) - wait, 0))
    tested = (care != Care.NEVER_TESTS) & (1 + np.floor(draw("diagnosed") * test_gap) <= since - window)
    men.diagnosed[infected] = treated | tested
    men.stage[infected[in_aids]] = Stage.AIDS
    men.aids_at[infected[in_aids]] = np.ceil(onset - since)[in_aids]
    untreated_load = history.set_point + history.aids_rise * np.maximum(since - onset, 0)
    men.viral_load[infected] = np.where(
        on_art, history.lowest_load[care], np.minimum(untreated_load, history.aids_load)
    )
    _progress(state, model)


def seed_stis(state: State, sti: Sti) -> None:
    """A site is seeded only in men whose role exposes it, and no man at both sites with one infection."""
    men = state.men
    for infection, (name, shares) in enumerate(zip(sti.infections, by_site(sti, "initial"), strict=True)):
        for site, spared in ((URETHRA, Role.RECEPTIVE), (RECTUM, Role.INSERTIVE)):
            bit, purpose = set_of(site_of(infection, site)), f"sti.infections.{name}.initial/{site}"
            exposed = (men.role != spared) & (men.sti & sites_of(infection) == 0)
            seeded = _choose(state, purpose, exposed.astype(float), round(shares[site] * len(men.id)))
            men.sti[seeded] |= bit
            symptoms = state.streams.uniforms(f"{purpose}/symptoms", men.id[seeded])
            men.sti_symptoms[seeded[symptoms < by_site(sti, "symptomatic")[infection, site]]] |= bit

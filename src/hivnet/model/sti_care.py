"""Recovery from other STIs, and then their treatment (Jenness et al. 2019).

A site neither recovers nor has its treatment decided in the step in which it was infected.
"""

from hivnet.engine.blocks import Block
from hivnet.engine.draws import split, stream, uniform
from hivnet.engine.sets import added, both, either, has, removed, without
from hivnet.engine.visits import action, happens, is_anniversary, rule, step_key
from hivnet.model.membership import note_event
from hivnet.model.men import Man
from hivnet.model.process import BuiltInProcess
from hivnet.model.sti_sites import RECTUM, SET_OF_SITES, URETHRA, established, site_of, sites_of
from hivnet.model.strata import Stratified, for_man, parameters_for, stratified
from hivnet.model.world import World
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import Event
from hivnet.study.schema.sti import Infection

RECOVERY, TREATMENT = stream("STI recovery"), stream("STI treatment")


class InfectionCare(Block):
    recovery: float
    """The probability in a step."""
    recovery_if_treated: float
    treat_symptomatic: Stratified
    treat_asymptomatic: Stratified
    prep_defers_asymptomatic: bool

    def __init__(self, model: Model, given: Infection) -> None:
        self.recovery = 1 / max(model.clock.steps(given.duration), 1)
        self.recovery_if_treated = 1 / max(model.clock.steps(given.treated_duration), 1)
        self.treat_symptomatic = stratified(model, given.treat_symptomatic)
        self.treat_asymptomatic = stratified(model, given.treat_asymptomatic)
        self.prep_defers_asymptomatic = given.prep_defers_asymptomatic


class StiCare(Block):
    infections: tuple[InfectionCare, ...]
    screen_every: int
    """It is 0 if men on PrEP are not screened."""

    def __init__(self, model: Model) -> None:
        assert model.sti
        self.infections = tuple(InfectionCare(model, given) for given in model.sti.infections.values())
        if model.prep and model.prep.screen_every:
            self.screen_every = max(model.clock.whole_steps(model.prep.screen_every), 1)


process = BuiltInProcess(
    "sti_care",
    StiCare,
    attributes={
        "sti_decided": SET_OF_SITES,  # These have had their one opportunity for routine treatment.
        "sti_treated": SET_OF_SITES,
        "sti_screened": SET_OF_SITES,  # These are under treatment because screening on PrEP found them.
    },
    section="sti",
)


@rule
def _recover(world: World, man: Man, care: InfectionCare, site: int) -> None:
    """Each site recovers at random, and sooner once it is treated. Recovery gives no immunity."""
    treated = has(either(man.sti_treated, man.sti_screened), site)
    if happens(world, split(RECOVERY, site), man, care.recovery_if_treated if treated else care.recovery):
        man.sti, man.sti_symptoms = removed(man.sti, site), removed(man.sti_symptoms, site)
        man.sti_treated, man.sti_screened = removed(man.sti_treated, site), removed(man.sti_screened, site)
        man.sti_decided = removed(man.sti_decided, site)


@rule
def _note_if_untreated(world: World, man: Man, sites: int) -> None:
    if without(sites, either(man.sti_treated, man.sti_screened)):
        note_event(world, man, Event.STI_DIAGNOSIS)


@action
def treat_sites(world: World, man: Man, sites: int) -> None:
    _note_if_untreated(world, man, sites)
    man.sti_treated, man.sti_decided = either(man.sti_treated, sites), either(man.sti_decided, sites)


@rule
def _treat(world: World, man: Man, care: InfectionCare, infection: int) -> None:
    """Treatment is decided once for a site. Two sites that are due together, with the same symptoms, share
    the decision, and treating one site treats both. A man on PrEP is also screened when he starts, and at
    intervals."""
    every, infected = parameters_for(world, man).sti_care.screen_every, both(man.sti, sites_of(infection))
    for site in (site_of(infection, RECTUM), site_of(infection, URETHRA)):
        if not has(established(man), site):
            continue
        symptoms = has(man.sti_symptoms, site)
        deferred = care.prep_defers_asymptomatic and man.on_prep and not symptoms
        if not has(man.sti_decided, site) and not deferred:
            man.sti_decided = added(man.sti_decided, site)
            probability = for_man(care.treat_symptomatic if symptoms else care.treat_asymptomatic, man)
            if uniform(step_key(world, TREATMENT, man), 2 * infection + symptoms) < probability:
                treat_sites(world, man, infected)
        if man.on_prep and every > 0 and is_anniversary(world, man.prep_changed_at, every):
            _note_if_untreated(world, man, infected)
            man.sti_screened = either(man.sti_screened, infected)


@process.for_each_man()
def recover_or_be_treated(world: World, man: Man) -> None:
    for infection in range(len(world.sti_care.infections)):
        if both(established(man), sites_of(infection)):
            care = parameters_for(world, man).sti_care.infections[infection]
            for site in (site_of(infection, RECTUM), site_of(infection, URETHRA)):
                if has(established(man), site):
                    _recover(world, man, care, site)
            _treat(world, man, care, infection)

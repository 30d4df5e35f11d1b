"""What a programme or a user's process can do for a man. Each says whether it has changed or tested him."""

from hivnet.engine.sets import EMPTY, either, without
from hivnet.engine.visits import action
from hivnet.model.men import Art, Man, Stage
from hivnet.model.prep import start_prep
from hivnet.model.sti_care import treat_sites
from hivnet.model.strata import parameters_for
from hivnet.model.testing import give_hiv_test
from hivnet.model.treatment import start_art
from hivnet.model.world import World


@action
def offer_hiv_test(world: World, man: Man) -> bool:
    if man.diagnosed:
        return False
    give_hiv_test(world, man)
    return True


@action
def offer_prep(world: World, man: Man) -> bool:
    """He need not be eligible, nor have just had a test."""
    if man.diagnosed or man.on_prep:
        return False
    start_prep(world, man)
    return True


@action
def offer_art(world: World, man: Man) -> bool:
    """It starts or restarts a diagnosed man, unless he has AIDS in a study in which ART then does nothing."""
    too_late = man.stage == Stage.AIDS and not parameters_for(world, man).treatment.works_in_aids
    if not man.diagnosed or man.art == Art.ON or too_late:
        return False
    start_art(world, man)
    return True


@action
def offer_sti_treatment(world: World, man: Man) -> bool:
    """Screening finds every infected site. It says whether any was not yet under treatment."""
    untreated = without(man.sti, either(man.sti_treated, man.sti_screened))
    treat_sites(world, man, untreated)
    return untreated != EMPTY

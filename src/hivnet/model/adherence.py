"""A man's class of adherence to PrEP (section 7.5)."""

from hivnet.engine.draws import category, stream, uniform
from hivnet.engine.visits import action, lifelong_draw, lifelong_key
from hivnet.model.men import Man
from hivnet.model.strata import for_man, parameters_for
from hivnet.model.world import World

ADHERENCE = stream("adherence")
NO_CLASS = 255


@action
def assign_adherence(world: World, man: Man) -> None:
    """His draw is for life, or for his present spell. So with other shares he keeps his rank among men."""
    given, rank = parameters_for(world, man).prep, lifelong_draw(world, ADHERENCE, man)
    if given.adherence_redrawn:
        rank = uniform(lifelong_key(world, ADHERENCE, man), man.prep_changed_at)
    man.adherence = category(for_man(given.adherence, man), rank)

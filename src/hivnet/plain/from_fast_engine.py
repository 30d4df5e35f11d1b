"""Starting the plain engine from a state of the fast one. This is no part of the specification."""

from typing import Any

import numpy as np

from hivnet.model.adherence import NO_CLASS
from hivnet.model.men import NEVER, Art, Care, Stage
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.model.sti_sites import site_of
from hivnet.plain.indications import is_indicated
from hivnet.plain.men import Man, Partnership, SiteInfection
from hivnet.plain.natural_history import response_to_art
from hivnet.plain.networks import remember_partners
from hivnet.plain.simulation import Simulation
from hivnet.plain.stis import ORGANS
from hivnet.study.schema.population import ROLES

_ART: dict[int, Any] = {Art.NEVER_TREATED: "never", Art.ON: "on", Art.STOPPED: "stopped"}


def _set_clocks(sim: Simulation, man: Man, row: dict[str, Any]) -> None:
    """As if today's rates had held throughout."""
    hiv, response, since = sim.model.hiv, response_to_art(sim, man), sim.step - man.infected_at
    on_art = row["steps_on_art"] + (row["art"] == Art.ON) * (sim.step + 1 - row["art_started_at"])
    spells = (since - on_art, response.aids_off_art), (on_art, response.aids_on_art)
    man.way_if_untreated = since / sim.clock.steps(hiv.aids_after)
    man.way_if_treated = sum(steps / sim.clock.steps(time) for steps, time in spells if time)
    if hiv.aids_survival and row["aids_at"] != NEVER:
        man.way_to_death = (sim.step - row["aids_at"]) / max(sim.steps(hiv.aids_survival), 1)


def _man(sim: Simulation, row: dict[str, Any], age: float) -> Man:
    model = sim.model
    always = list(model.behaviour.always_condoms.shares) if model.behaviour.always_condoms else []
    classes = list(model.prep.risk) if model.prep else []
    labels: dict[str, Any] = {
        "role": ROLES[row["role"]],
        "care": Care(row["care"]).name.lower(),
        "stage": Stage(row["stage"]).name.lower() if row["stage"] else None,
    }

    def step_of(name: str) -> int | None:
        return None if row[name] == NEVER else row[name]

    man = Man(
        **labels,
        **{name: row[name] for name in ("id", "entered_at", "risk_group", "insertivity", "viral_load")},
        **{name: row[name] for name in ("infected_at", "diagnosed_at", "prep_reviewed_at")},
        circumcised=bool(row["circumcised"]),
        diagnosed=bool(row["diagnosed"]),
        linked=bool(row["linked"]),
        on_prep=bool(row["on_prep"]),
        race=model.races[row["race"]],
        genotype=[*model.transmission.genotype, None][row["genotype"]],
        always_condoms_in={layer for k, layer in enumerate(always) if row["always_condoms"] >> k & 1},
        awareness_rank=sim.random.random(),
        access_rank=sim.random.random(),
        age=age,
        age_group=model.ages[row["age_group"]],
        last_negative_test_at=step_of("last_negative_test"),
        art=_ART[row["art"]],
        suppressed_at=step_of("suppressed_since"),
        indicated_at=step_of("indicated_at"),
        adherence=None if row["adherence"] == NO_CLASS else classes[row["adherence"]],
        prep_changed_at=step_of("prep_changed_at"),
    )
    if man.has_hiv:
        _set_clocks(sim, man, row)
    man.is_indicated = is_indicated(sim, man)
    for k, name in enumerate(model.infections):
        for place, organ in enumerate(ORGANS):
            sets = ("sti", "sti_new", "sti_symptoms", "sti_decided", "sti_treated", "sti_screened")
            infected, new, *facts = (bool(row[held] >> site_of(k, place) & 1) for held in sets)
            if infected:
                man.stis[name, organ] = SiteInfection(sim.step - (not new), *facts)
    return man


def copy_of(state: State, engine: Engine, seed: int) -> Simulation:
    """What the fast engine draws only when it needs it, such as a man's access to PrEP, is drawn afresh.

    Nobody may be a programme's member yet. Of the history of partners, only the present ones are copied.
    """
    assert not state.men.member_of.any()
    sim = Simulation(engine.model, engine.fit, seed, engine.burning_in)
    sim.step, sim.next_id, sim.scale = state.step, state.next_id, state.scale
    columns = {name: getattr(state.men, name).tolist() for name in state.men.columns}
    men = {
        slot: _man(
            sim,
            {name: column[slot] for name, column in columns.items()},
            state.people.years - columns["born"][slot],
        )
        for slot in np.flatnonzero(state.men.present).tolist()
    }
    sim.men = list(men.values())
    for layer in state.layers:
        held, name = layer.partnerships, layer.rules.name
        sim.partnerships[name] = [
            Partnership(
                name,
                men[held.first[k]],
                men[held.second[k]],
                int(held.since[k]),
                sim.random.random(),
                sim.random.random(),
            )
            for k in held.listed()
        ]
    remember_partners(sim)
    return sim

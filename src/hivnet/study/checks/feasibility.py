"""Values that arithmetic alone shows cannot be run, or cannot be met. The fit finds the rest."""

import math
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.study.composition import ends_by, equalised, implied_mean, share_of, table_groups
from hivnet.study.schema.model import Model, NetworkModel
from hivnet.study.schema.network import PartnershipSpec
from hivnet.study.schema.population import MOST_MEN, OLDEST, ROLES
from hivnet.study.schema.strata import cells

REFERENCE_GAP = 0.15  # a survey's separate regressions disagree by less


def _check_table(model: NetworkModel, name: str, key: str) -> None:
    layer, groups, path = (
        model.network.layers[name],
        table_groups(model, name, key),
        model.network.path_of(name),
    )
    for group in groups:
        here = (*path, layer.tables_key, key, *group.label.split("/"))
        if group.share == 0 and group.mean:
            raise KeyProblem(
                here, "is for a group with no members. Set it to 0, or give the group a share of the men."
            )
        if isinstance(layer, PartnershipSpec) and (group.mean or 0) >= layer.max_degree:
            raise KeyProblem(
                here,
                f"is more partners than max_degree allows. It must be from 0 to below {layer.max_degree}.",
            )
    # A reference level's own value is not fitted. If it were far off, nothing else would say so.
    if not (pool := [group for group in groups if group.is_reference and group.share > 0]):
        return
    implied, share, labels = (
        implied_mean(model, name, groups),
        sum(g.share for g in pool),
        ", ".join(g.label for g in pool),
    )
    taken = layer.mean(model.clock) - implied * share
    disagree = (
        f"the overall mean and {layer.tables_key}.{key} disagree, so the ends do not add up to twice the "
        "partnerships."
    )
    if all(group.mean is not None for group in pool):
        stated = sum(group.share * (group.mean or 0) for group in pool) / share
        if abs(implied - stated) > REFERENCE_GAP * stated + 1e-9:
            low, high = (taken + share * stated * (1 + gap) for gap in (-REFERENCE_GAP, REFERENCE_GAP))
            raise KeyProblem(
                path,
                f"{disagree} The reference level ({labels}) takes the ends that remain, which gives it a "
                f"mean of {implied:.3g}, not its stated {stated:.3g}. With this table, the overall mean "
                f"must be from {low:.4g} to {high:.4g} (for contacts, in a step). Or scale the mean and its "
                f"tables together, with {{times: FACTOR}}; or set that level to null.",
            )
    elif implied < -1e-9:
        raise KeyProblem(
            path,
            f"{disagree} The levels other than {labels} have more ends than all men. The overall mean must "
            f"be at least {taken:.4g} (for contacts, in a step).",
        )


def _check_equal_degrees(model: NetworkModel, name: str, trait: str) -> None:
    """Each partnership between groups has an end on a man outside the largest."""
    layer, ends = model.network.layers[name], ends_by(model, name, trait)
    least = 2 * max(ends) / sum(ends) - 1 if any(ends) else 0
    if 1e-9 < least < 1 and layer.same[trait].get(EVERYONE, 1) <= least:
        raise KeyProblem(
            (*model.network.path_of(name), "same", trait),
            f"must be above {least:.1%} if every group is to have as many partners, since one holds most of "
            f"the men. Raise it, or give each group's mean under {layer.tables_key}.{trait}.",
        )


def _check_concurrency(name: str, layer: PartnershipSpec) -> None:
    """Ends = men with one partnership + those of concurrent men, who have from 2 to max_degree each."""
    if layer.max_degree > 1 and (share := (layer.concurrent or {}).get(EVERYONE)) is not None:
        low, high = (layer.mean_degree - 1) / (layer.max_degree - 1), min(layer.mean_degree / 2, 1)
        if not low < share < high:
            raise KeyProblem(
                ("network", "partnerships", name, "concurrent"),
                f"is not possible with a mean degree of {layer.mean_degree:g} and at most "
                f"{layer.max_degree} partners. It must be {'from 0' if low < 0 else f'above {low:.3g}'} and "
                f"below {high:.3g}.",
            )


def _check_roles(model: NetworkModel, name: str, layer: PartnershipSpec) -> None:
    """Every partnership has an end on a man who is not only insertive, and one on a man who is not only
    receptive."""
    for level, role in enumerate(ROLES[:2]):
        if layer.mean_degree >= (
            most := 2 * layer.max_degree * (1 - float(share_of(model, {"role": level})))
        ):
            problem = (
                f"is more partners than max_degree allows, with so many men only {role}. It must be below "
                f"{most:.3g}."
            )
            raise KeyProblem(("network", "partnerships", name, "mean_degree"), problem)


def departure_chance(model: NetworkModel, from_age: float = 0) -> float:
    """In a step, among men of at least this age, in a steady population with no deaths from AIDS."""
    population, clock = model.population, model.clock
    ages = np.linspace(max(from_age, population.entry_age), population.exit_age, 401)
    steps = (ages[1] - ages[0]) * 365 / clock.step_days
    bands = np.searchsorted(
        population.first_ages(population.mortality, "mortality")[1:], ages[:-1], side="right"
    )
    chances = np.array(
        [[clock.chance(c) for c in by_race.values()] for by_race in population.mortality.values()]
    )
    stay = (np.cumprod((1 - chances[bands]) ** steps, axis=0) * steps).sum(axis=0) @ list(
        population.races.values()
    )
    return 1 / max(float(stay), 1)


def longest_duration(chance: float) -> float:
    """In steps: a partnership lasts no longer than both men stay."""
    return 1 / (1 - (1 - chance) ** 2) if chance else math.inf


def beyond_departures(model: NetworkModel) -> Iterator[tuple[tuple[str, ...], bool, str]]:
    """Durations that the population's own departures rule out, whether each is for an age group, and why."""
    starts = dict(zip(model.population.age_group_labels, model.population.age_group_starts, strict=True))
    for name, layer in model.network.partnerships.items() if model.network.is_open else ():
        for pair, duration in layer.duration.values.items():
            by_age = layer.duration.trait == "age_group"
            left = model.population.exit_age - starts.get(pair, model.population.entry_age)
            if (
                by_age
                and pair != list(starts)[-1]
                and model.clock.steps(duration) * model.clock.years_per_step > left
            ):
                path = (*model.network.path_of(name), "duration", "age_group", pair)
                yield path, by_age, f"is longer than these men stay. It can be at most {left:g} years."
            chance = departure_chance(model, starts[pair] if by_age and pair == list(starts)[-1] else 0)
            if (not by_age or pair == list(starts)[-1]) and model.clock.steps(duration) > longest_duration(
                chance
            ):
                weeks = longest_duration(chance) * model.clock.step_days / 7
                path = (*model.network.path_of(name), "duration", layer.duration.trait or EVERYONE, pair)
                yield (
                    path,
                    by_age,
                    f"is longer than departures allow: {chance:.3g} of these men die or reach the exit age "
                    f"in a step, which alone ends a partnership after {weeks:.0f} weeks. "
                    "It can be at most that.",
                )


def check_feasible(model: NetworkModel) -> None:
    for race, share in model.population.races.items():
        if share * model.population.size < 0.5:
            problem = (
                f"has no members among {model.population.size} men. Give it "
                f"{0.5 / model.population.size:.2g} or more, raise the size to {math.ceil(0.5 / share)}, or "
                "remove it with null."
            )
            raise KeyProblem(("population", "races", race), problem)
    for name, layer in model.network.layers.items():
        for key in layer.means_by(model.clock):
            _check_table(model, name, key)
        for trait in equalised(model, name):
            _check_equal_degrees(model, name, trait)
        for trait, shares in layer.same.items():
            for level, label in enumerate(model.traits[trait]):
                if shares.get(label) and share_of(model, {trait: level}) == 0:
                    problem = (
                        "is for a group with no members at the start. Raise oldest_at_start, or merge the "
                        "group."
                    )
                    raise KeyProblem((*model.network.path_of(name), "same", trait, label), problem)
        if isinstance(layer, PartnershipSpec):
            _check_concurrency(name, layer)
            _check_roles(model, name, layer)
    for path, by_age, problem in beyond_departures(model):
        # The oldest group's partnerships are made to last as long as they can, and the report says so.
        if not by_age:
            raise KeyProblem(path, problem)


def check_growth(model: NetworkModel) -> None:
    """A population settles at its arrivals times the length of a man's stay."""
    population, clock = model.population, model.clock
    deaths = min(clock.chance(chance) for band in population.mortality.values() for chance in band.values())
    stay = (population.exit_age - population.entry_age) / clock.years_per_step
    growth = clock.rate(population.arrivals) * (min(stay, 1 / deaths) if deaths else stay)
    if growth > max(MOST_MEN / population.size, 10):
        raise KeyProblem(
            ("population", "arrivals"),
            f"would grow the population to about {growth * population.size:.3g} men, past the limit of "
            f"{MOST_MEN:,}. It is the arrivals for each man, so divide their number by population.size.",
        )


def check_course(model: Model) -> None:
    """The course of infection divides by these times, and lists the load at each step of the acute stage."""
    times = {("hiv",): ("acute_rise", "acute_fall", "aids_after", "aids_rise")} | {
        ("treatment", response): ("aids_off_art", "aids_on_art") for response in ("full", "partial")
    }
    for path, keys in times.items():
        for key in keys:
            if (time := attrgetter(".".join((*path, key)))(model)) is None:
                continue
            if not (steps := model.clock.steps(time)):
                raise KeyProblem((*path, key), "must be longer than 0.")
            if key.startswith("acute") and steps * model.clock.years_per_step > OLDEST:
                raise KeyProblem((*path, key), f"must be shorter than {OLDEST} years.")


def check_seeding(model: Model) -> None:
    """The initial infections need enough men who can have them."""
    for race, genotypes in (model.population.genotypes or {}).items():
        most = sum(share for name, share in genotypes.items() if model.transmission.genotype[name] > 0)
        if max(cells(model.hiv.initial.prevalence, race)) > most + 1e-9:
            problem = (
                f"is more than the men whose genotype lets them acquire HIV. It can be at most {most:.3g}."
            )
            raise KeyProblem(("hiv", "initial", "prevalence", race), problem)
    insertive, receptive, versatile = (float(share_of(model, {"role": level})) for level in range(len(ROLES)))
    for name, infection in model.sti.infections.items() if model.sti else ():
        free = 1 - infection.initial.urethra / max(insertive + versatile, 1e-9)
        for site, most in (("urethra", insertive + versatile), ("rectum", receptive + versatile * free)):
            if getattr(infection.initial, site) > most + 1e-9:
                problem = (
                    f"is more than the men who can start with it at this site. It can be at most {most:.3g}."
                )
                raise KeyProblem(("sti", "infections", name, "initial", site), problem)

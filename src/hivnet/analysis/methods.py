"""A methods paragraph, and the limits of the intervals, written from what was run."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from hivnet.analysis.answer import prevalence_at_the_start
from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.formatting import counted, joined, quoted
from hivnet.analysis.intervals import FEWEST_FOR_RANKS
from hivnet.analysis.naming import continuing, key_in_words, spaced
from hivnet.analysis.programme_words import programme_in_words
from hivnet.analysis.results import StoredResults
from hivnet.analysis.solved import solved_values
from hivnet.reading.overlay import EVERYONE
from hivnet.store.hdf5 import made_by
from hivnet.study.by_year import schedules_in
from hivnet.study.members import anybody_starts_prep
from hivnet.study.observations import method_of, observations
from hivnet.study.schema.model import Model

ALL = 50
METHODS = {
    "abc": "approximate Bayesian computation with sequential Monte Carlo",
    "emulator": "Bayesian inference on a quadratic emulator, which was refitted to each generation of "
    "simulations",
}


def _years(results: StoredResults, steps: Iterable[int]) -> str:
    years = sorted({round(results.years(count), 2) for count in steps})
    return f"{years[0]:g} to " * (len(years) > 1) + counted(years[-1], "year")


def _model(results: StoredResults) -> Iterator[str]:
    study, runs = results.study, results.runs
    model, network = study.model, study.model.network
    versions = sorted({made_by(view.stored.paths[0])["hivnet"] for view in runs.values()})
    yield (
        f"We simulated HIV transmission among men who have sex with men with hivnet {joined(versions)}, a "
        f"stochastic, individual-based network model, in steps of {model.time.step}."
    )
    populations = [study.first_model(run).population for run in runs]
    sizes = joined([f"{size:,}" for size in sorted({population.size for population in populations})])
    first = populations[0]
    groups = [f"{first.name_of(race)} ({100 * share:.3g}%)" for race, share in first.races.items()]
    yield (
        f"The population began with {sizes} men"
        + f", in the groups {joined(groups, ALL)}" * (len(groups) > 1)
        + f". Men entered at age {first.entry_age:g}, and left at age {first.exit_age:g} or on death."
    )
    if first.represents:
        real = first.size * np.median(next(iter(runs.values())).stored.scales)
        yield f"Counts were scaled to a real population of about {float(f'{real:.3g}'):,.0f} men."
    if model.clock.start:
        yield f"The scenarios began on 1 January {model.clock.start}."
    if scheduled := [".".join(path) for path, _ in schedules_in(study.document.only(Model.keys()))]:
        names = dict.fromkeys(continuing(key_in_words(key, model)) for key in scheduled)
        yield f"These values followed schedules by calendar year: the {'; the '.join(names)}."
    if len({(p.entry_age, p.exit_age, *p.races.values()) for p in populations}) > 1:
        yield "Some scenarios changed these ages or shares."
    layers = [
        f"{joined([spaced(name) for name in names], ALL)} {kind}"
        for kind, names in (("partnerships", network.partnerships), ("contacts", network.contacts))
        if names
    ]
    fitted = {
        "fitted to their targets in the running population"
        if study.first_model(run).network.is_open
        else "fitted to their targets in a closed population"
        for run in runs
    }
    yield (
        f"Their {' and their '.join(layers)} followed dynamic exponential-family random graph models, which "
        f"were {' or '.join(sorted(fitted))}."
    )
    models = [phase.model for run in runs if run in study.scenarios for phase in study.runs[run].phases]
    parts = ["sex acts", "condom use", "HIV progression", "testing", "antiretroviral therapy"]
    parts += ["pre-exposure prophylaxis (PrEP)"] * any(map(anybody_starts_prep, models))
    parts += [
        *map(spaced, model.infections),
        *(f"our own process {quoted(spaced(p))}" for p in model.processes),
    ]
    yield f"The model covered {joined(parts, ALL)}."


def _burnins(results: StoredResults) -> Iterator[str]:
    burnins = [burnin for name, burnin in results.study.burnins.items() if name in results.runs]
    if not burnins:
        return
    count = counted(results.runs[burnins[0].name].stored.replicates, "replicate")
    lacking = "PrEP or programmes" if results.study.counted.programmes else "PrEP"
    each = f"each of {len(burnins)} burn-ins" if burnins[1:] else "a burn-in"
    yield f"We ran {count} of {each} of {_years(results, (b.steps for b in burnins))}, without {lacking}."
    if any(map(results.starts_vary, results.runs)):
        yield "The replicates of each scenario started from these in turn."
    elif any(results.study.runs[run].burnin for run in results.runs):
        if count == counted(1, "replicate"):
            yield "Scenarios started from its end."
            return
        rules = {
            "one whose prevalence and incidence were typical"
            + " among those nearer the targets" * bool(b.choose_by)
            if b.selection == "typical"
            else "the one nearest the targets"
            if b.choose_by
            else "the first"
            for b in burnins
        }
        yield f"Scenarios started from one replicate of their burn-in: {' or '.join(sorted(rules))}."


def _programmes(results: StoredResults, runs: Iterable[str]) -> Iterator[str]:
    """Each of the study's own, as it first runs. One that a scenario adds is described with that scenario."""
    scenarios = [results.study.scenarios[run] for run in runs if run in results.study.scenarios]
    for name in results.study.model.programmes:
        running = (
            (scenario, phase.model)
            for scenario in scenarios
            for phase in scenario.phases
            if name in phase.model.programmes and not phase.model.programmes[name].is_off
        )
        for scenario, model in islice(running, 1):
            subject = f"In {quoted(scenario.label)}, the programme {quoted(spaced(name))}"
            running_as = (p.model.programmes.get(name) for p in scenario.phases)
            varies = any(p and not p.is_off and p != model.programmes[name] for p in running_as)
            yield f"{subject} {'at first ' * varies}{programme_in_words(name, model)}."


def _scenarios(results: StoredResults, changes: ScenarioChanges) -> Iterator[str]:
    study, calibration = results.study, results.study.design.calibration
    if results.start_from == "posterior" and calibration:
        yield (
            f"We calibrated {counted(len(calibration.priors), 'parameter')} to "
            f"{counted(len(observations(study, calibration)), 'target')} by "
            f"{METHODS[method_of(study, calibration)]}, and the simulations drew those parameters from the "
            "posterior."
        )
    burnins = [name for name in results.runs if name in study.burnins]
    for s in solved_values(results):
        run = "the burn-in" if burnins == [s.scenario] else quoted(results.label(s.scenario))
        key, outcome = key_in_words(s.key, study.model), study.design.outcomes[s.measure].label
        group = f" in the group {study.group_names[s.group]}" * (s.group != EVERYONE)
        yield (
            f"In {run}, we adjusted the {continuing(key)} to bring the median {continuing(outcome)}{group} "
            f"towards {s.target:g}, and it came to {s.reached:.3g}."
        )
    if scenarios := [scenario for name, scenario in study.scenarios.items() if name in results.runs]:
        count = counted(results.runs[scenarios[0].name].stored.replicates, "replicate")
        each = f"each of {len(scenarios):,} scenarios" if scenarios[1:] else "one scenario"
        lengths = _years(results, (scenario.steps for scenario in scenarios))
        evaluated = _years(
            results, (scenario.evaluation[1] - scenario.evaluation[0] for scenario in scenarios)
        )
        starts = {scenario.evaluation[0] for scenario in scenarios}
        stopped = any(study.first_model(scenario.name).equilibrium.stop for scenario in scenarios)
        yield (
            f"We ran {count} of {each} for {lengths}"
            + ", or until equilibrium" * stopped
            + f", and counted outcomes over {evaluated}" * (evaluated != lengths)
            + f", from year {round(study.model.clock.date_after(min(starts)), 2):g}"
            * (len(starts) == 1 and min(starts) > 0)
            + "."
        )
    described = results.with_references(results.headline)
    starts_from = filter(None, (study.runs[run].burnin for run in described))
    for run in dict.fromkeys([*starts_from, *described]):
        lines, more = changes.lines(run)
        parts = "; and the ".join(map(continuing, lines)) + f"; and in {counted(more, 'other value')}" * bool(
            more
        )
        against = changes.against(run)
        if lines:
            kind = "burn-in" if run in study.burnins else "scenario"
            yield f"The {kind} {quoted(results.label(run))} differed from {against} in the {parts}."
    yield from _programmes(results, described)
    effect = results.effects.get((results.headline[0], EVERYONE))
    if effect and (prevalence := prevalence_at_the_start(results, effect.reference)):
        label = quoted(results.label(effect.reference))
        yield f"When counting began, HIV prevalence in {label} was {prevalence}."
    yield f"The random seed was {results.plan['seed']}."


def _estimates(results: StoredResults) -> Iterator[str]:
    if results.compared:
        yield (
            "Each replicate was paired with the same replicate of its reference scenario, using common "
            "random numbers. The number of infections averted (NIA) is the mean difference within pairs, "
            "and the percentage averted (PIA) is the NIA divided by the reference's mean infections."
        )
        if any(effect.has_nnt for effect in results.effects.values()):
            yield "The number needed to treat (NNT) is the added person-years on PrEP divided by the NIA."
        yield "Monte Carlo standard errors are by the delta method."
    average = results.study.design.report.average
    yield f"{'Other outcomes' if results.compared else 'Outcomes'} are {average}s over replicates."
    yield "Each 95% simulation interval " + (
        "runs from the 2.5th to the 97.5th percentile of replicates."
        if results.is_of_format_1
        else "is a prediction interval for one more course of the epidemic, by Student's t, or by ranks "
        f"if there are {FEWEST_FOR_RANKS} replicates or more."
    )


def limits_of(results: StoredResults) -> str:
    """What the intervals and the Monte Carlo errors hold, and what they leave out."""
    from_burnins = [run for run in results.runs if results.study.runs[run].burnin]
    has_one_start = not all(map(results.starts_vary, from_burnins))
    # Each burn-in has one draw from the posterior.
    has_draws = results.start_from == "posterior" and not has_one_start
    spreads = [results.spread(run) for run in results.headline]
    is_real = not results.is_of_format_1 and all(spread.is_for_real_men for spread in spreads)
    men = f" among the {'real' if is_real else 'simulated'} men" * any(
        spread.scale != 1 for spread in spreads
    )
    held, left_out = [f"stochastic variation{men}"], [f"uncertainty in the {'other ' * has_draws}parameters"]
    held += ["variation between burn-ins"] * bool(from_burnins and not has_one_start)
    held += ["uncertainty in the calibrated parameters"] * has_draws
    left_out += ["error in the values that were solved for"] * bool(results.searches)
    left_out += [
        "variation between burn-ins, because a scenario's replicates all start from one"
    ] * has_one_start
    return (
        f"The 95% simulation intervals and Monte Carlo errors reflect {joined(held)}. They leave out "
        f"{', and '.join(left_out)}."
    )


def methods_of(results: StoredResults, changes: ScenarioChanges, assumptions: str) -> str:
    parts = (
        *_model(results),
        assumptions,
        *_burnins(results),
        *_scenarios(results, changes),
        *_estimates(results),
    )
    return " ".join([*filter(None, parts), limits_of(results)])

"""What several test files share."""

import html
import math
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import stats

from hivnet.analysis.pages import Outputs
from hivnet.analysis.results import StoredResults
from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.execute.jobs import JOBS
from hivnet.model import acts, ageing, transmission
from hivnet.model.act_counts import count_acts
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.network.partnerships import begin, fill
from hivnet.network.people import Role
from hivnet.network.terms import layer_terms
from hivnet.plan.options import read_options
from hivnet.plan.plan import REPORTED, Plan
from hivnet.reading.document import as_yaml
from hivnet.reading.overlay import overlay
from hivnet.study.checks.advice import all_warnings
from hivnet.study.load import load_study
from hivnet.study.parameters import read_model

ROOT = Path(__file__).parent.parent
SMALL = ROOT / "tests/studies/small.yaml"
BLACK, HISPANIC, WHITE = range(3)
REPORT_JOBS = {
    "reported": "report",
    "calibrated": "calibration",
    "sensitivity": "sensitivity",
    "optimised": "allocation",
}

# A correct sampler fails one such check about once in 16,000.
STANDARD_ERRORS = 4
SIGNIFICANCE = 2 * stats.norm.sf(STANDARD_ERRORS)


def assert_mean(values, expected):
    values = np.asarray(values, float)
    error = values.std(ddof=1) / math.sqrt(len(values))
    assert abs(values.mean() - expected) <= STANDARD_ERRORS * error, (values.mean(), expected, error)


def assert_share(events, trials, chance):
    assert trials > 0
    assert stats.binomtest(int(events), int(trials), chance).pvalue > SIGNIFICANCE, (events / trials, chance)


def assert_distribution(observed, chances):
    """Chi-square, with outcomes expected fewer than 5 times pooled. Impossible ones must not occur."""
    observed, expected = np.asarray(observed), np.asarray(chances) * np.sum(observed)
    assert observed[expected == 0].sum() == 0
    rare = (expected < 5) & (expected > 0)
    pooled = [np.append(x[expected >= 5], [x[rare].sum()] * int(rare.any())) for x in (observed, expected)]
    assert len(pooled[0]) > 1
    assert stats.chisquare(*pooled).pvalue > SIGNIFICANCE


EVERY_KIND_OF_PROGRAMME = {
    "outreach": {
        "who": "(race == black or role != insertive) and age < 35 and not diagnosed",
        "chance": {"all": "3% /week", "black": "10% /week"},
        "offer": {"hiv_test": 0.8, "prep": 0.3},
    },
    "tracing": {
        "when": "hiv_test",
        "probability": 0.3,
        "partners": {"within": "10 weeks", "found": {"all": 0.6, "main": 0.2}, "of": "diagnosed or age > 30"},
        "who": "years_since_test > 0.1",
        "offer": ["hiv_test", "art"],
    },
    "navigation": {
        "when": "prep_start",
        "places": 12,
        "leave": "prep_stop",
        "set": {"prep.test_every": "4 weeks", "prep.risk": {"times": 0.5}, "prep.reassess_every": "8 weeks"},
    },
    "app": {
        "when": "eligibility",
        "who": "not on_prep",
        "men": "1.5 /week",
        "leave": ["not eligible", "20 weeks"],
        "offer": {"prep": "10% /week"},
    },
    "clinic": {
        "men": "2.5 /week",
        "who": "infected or partners >= 1",
        "leave": "5% /week",
        "offer": {"art": 0.5, "hiv_test": "5% /week"},
        "set": {
            "treatment.stop": "5% /week",
            "transmission.scale": {"times": 3},
            "population.mortality": {"times": 30},
        },
    },
    "standing": {
        "who": "on_prep and role == versatile",
        "leave": "9 weeks",
        "set": {"transmission.receptive": {"times": 4}},
    },
}
"""Busy ones, for a few hundred men of any shipped study that has PrEP."""
FOR_OTHER_STIS = {
    "screening": {"chance": "4% /week", "offer": ["sti_screen"]},
    "doxy": {
        "when": "sti_diagnosis",
        "leave": "20 weeks",
        "set": {"sti.infections.gonorrhoea.transmission": {"times": 0.2}, "sti.hiv_risk_rectum": 6},
    },
}


shipped = cache(load_study)
"""A shipped study, loaded once for all the tests that leave it as it is."""


def changed(model, changes):
    return read_model(overlay(model.as_document(), changes), "a test")


def cohort(model, size, fit=None, **columns):
    """Versatile White men of 35 with no partners, at step 0, but for the columns given."""
    fit = fit or {name: np.zeros(len(layer_terms(model, name))) for name in model.network.layers}
    state = State(model, size, Engine(model, fit).layers, Streams(1, "test", 0))
    values = {"present": 1, "id": np.arange(size), "race": WHITE, "role": Role.VERSATILE, "born": -35}
    for name, value in (values | {"insertivity": 0.5} | columns).items():
        getattr(state.men, name)[:] = value
    state.next_id, state.fit, state.prepared = size, fit, None
    run_now(state, model, [ageing])
    return state


def prepare(state, model, modules=()):
    """Give the state an engine with only these processes. If a test has written to the men, all are due."""
    wanted = model, [module.process for module in modules]
    if state.prepared is None or state.prepared[0] is not model or state.prepared[1] != wanted[1]:
        Engine(model, state.fit).take_over(state, wanted[1])
    elif state.left_as != state.men.as_bytes():
        state.men.changes.note_all()
    state.prepared, state.left_as = wanted, None
    return state.engine


def run_steps(state, model, modules, steps):
    prepare(state, model, modules).advance(state, steps)
    state.left_as = state.men.as_bytes() if state.men.slots < 1000 else None


def run_now(state, model, modules):
    """Run these processes without taking a step."""
    prepare(state, model, modules)
    for part in state.parts:
        if part.kernel:
            part.run(state)


def census(state, model):
    prepare(state, model)
    return state.census.take(state)


@kernel
def join(partnerships, people, first, second, step):
    for k in range(len(first)):
        if partnerships.lasting:
            begin(partnerships, people, first[k], second[k], step)
        else:
            fill(partnerships[k], people, first[k], second[k], step)
            partnerships[k].present = True
            partnerships.count = partnerships.extent = k + 1


def tie(state, layer, first, second):
    """Make these men partners, as from the present step."""
    partnerships = state.layers[layer].partnerships
    partnerships.make_room(len(first))
    join(partnerships, state.people, *(np.array(men, np.int64) for men in (first, second)), state.step)


def pairs_in(layer):
    """The slots of the first men, and of the second."""
    slots = layer.partnerships.listed()
    return layer.partnerships.first[slots], layer.partnerships.second[slots]


def couples(model, fit, layer, many, steps_tied=0, **columns):
    """Ties between men with the first of each column's two values, and men with the second."""
    state = cohort(
        model, 2 * many, fit, **{name: np.resize(values, 2 * many) for name, values in columns.items()}
    )
    tie(state, layer, range(0, 2 * many, 2), range(1, 2 * many, 2))
    state.step = steps_tied
    state.men.born[:] += state.people.years  # Their ages stay as given.
    return state


def drawn_acts(model, state, layer):
    """For each partnership: its acts without a condom and with one, and whether it has a disclosure."""
    run_now(state, model, [acts])
    return count_acts(state, state.layers[layer].partnerships)


@kernel
def _act_probability(world, source, exposed, receptive, condom):
    return transmission.act_probability(world, world.men[source], world.men[exposed], receptive, condom)


def act_probability(model, state, receptive, condom, step, source=0, exposed=1):
    prepare(state, model)
    state.step = step
    return _act_probability(state, source, exposed, receptive, condom)


@kernel
def _positions(world, found):
    for act in range(len(found)):
        drawn = acts.Acts(len(found), 0, np.uint64(1))
        first_inserts, second_inserts = acts.positions(world, world.men[0], world.men[1], drawn, act)
        found[act] = first_inserts + 2 * second_inserts


def drawn_positions(model, state, many):
    """Of the first two men: 1 if the first is insertive, 2 if the second is, and 3 if both are."""
    prepare(state, model)
    _positions(state, found := np.zeros(many, np.int64))
    return found


def stored_files(folder):
    """Each finished HDF5 file. A file that is written again gets another inode."""
    return {path: path.stat().st_ino for path in Path(folder).rglob("*.h5")}


def run_here(*targets, report=True, **options):
    """The pipeline's own jobs, in this process and without Snakemake. Returns the plan."""
    plan = Plan(
        read_options({key: str(v) if isinstance(v, Path) else v for key, v in options.items()}),
        targets,
        quiet=True,
    )
    plan.write()()

    def run(job, path):
        module, function = JOBS[job]
        getattr(import_module(f"hivnet.{module}"), function)(path)

    def make(file):
        kind, key, name = file.split("/")
        if not (plan.store / file).exists():
            for needed in plan.graph.needs[key]:
                make(needed)
            jobs = {"fits": "fit", "checks": "closed", "runs": "batch", "searches": "search"}
            run(jobs.get(kind) or ("choose" if name == "state.h5" else "states"), plan.store / file)

    for name, planned in plan.reports.items():
        for file in planned.inputs:
            make(file)
        if report:
            run(REPORT_JOBS[name], planned.outputs[-1])
    return plan


def drawing_figures(draw=Outputs.figure):
    """conftest.py leaves them out of a report, unless it is made within this, or in a test so marked."""
    return patch.object(Outputs, "figure", draw)


def results_of(plan):
    return StoredResults(plan.reports[REPORTED].outputs[-1].parent, plan.store)


def write_study(path, document):
    path.write_text(as_yaml(document), encoding="utf-8")
    return path


TOWN = {
    "extends": "new_city",
    "network.estimation": "published",
    "population.size": 400,
    "burnins.burnin.duration": "2 years",
    "scenarios.no_prep.duration": "3 years",
    "scales": {"default": {"replicates": 2, "burnins": 1}},
    "report.figures": None,
}


def town(folder, **changes):
    """The path of a small study, with `__` for the dots in its keys."""
    return write_study(folder / "town.yaml", TOWN | {key.replace("__", "."): v for key, v in changes.items()})


def said_of(path):
    """A study's refusal, or else its warnings."""
    try:
        study = load_study(path)
    except InputError as refusal:
        return [f"refused: {refusal}"]
    return all_warnings(study, study.runs)


def page_of(plan):
    return html.unescape((plan.folder / "report.html").read_text(encoding="utf-8"))


TOWN_FIGURES = """year,group,measure,value,source
2015,all,diagnoses,420,<b>Town</b> clinic
2016,all,diagnoses,405,
2017,all,diagnoses,400,
2018,all,diagnoses,390,
2019,all,diagnoses,380,
2020,all,diagnoses,290,
2021,all,diagnoses,360,
2015,all,living_diagnosed,6000,
2017,all,living_diagnosed,6400,
2016,all,population,30000,
2016,all,prep_users,1000,
2017,all,prep_users,1500,
"""
SMALL_PLACE = """
extends: town/study.yaml
population.size: 1500
network.estimation: published
calibration: {budget: 98, generation: 30, checks: 8}
scales.default: {replicates: 40, burnins: 40}
report.goal.by: 2022
scenarios.more:
  based_on: status_quo
  changes: [{at: 2020, set: {programmes.prep_uptake.men: {times: 5}}}]
"""
"""It extends what `hivnet place` makes of those figures."""


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("tables/*")}


DECIDING = {
    "transmission.scale": 4,
    "economics": {"unit_values": "united_states"},
    "uncertain": {"prep.stop": {"factor": [0.5, 2]}, "treatment.stop": {"factor": [0.5, 2]}},
    "sensitivity": {"draws": 8},
    "optimise": {
        "maximise": "qalys_gained",
        "levers": {"starts": {"key": "prep.start_probability", "between": [0, 1], "cost": 1000}},
        "budgets": [500],
        "rounds": 3,
        "mixes": 4,
    },
}
"""For a town: the smallest sensitivity analysis and search that use every kind of job."""

"""What several test files share."""

import html
import math
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy import stats

from hivnet.analysis.results import Results
from hivnet.jobs import JOBS
from hivnet.model.acts import ActCounter
from hivnet.model.ageing import Ageing
from hivnet.model.state import State, flow_shape
from hivnet.network.layers import LayerRules
from hivnet.network.people import Role
from hivnet.network.ties import append, begin_all
from hivnet.reading.document import as_yaml
from hivnet.reading.overlay import overlay
from hivnet.run.options import read_options
from hivnet.run.plan import REPORTED, Plan
from hivnet.streams import Streams
from hivnet.study.parameters import read_model

ROOT = Path(__file__).parent.parent
SMALL = ROOT / "tests/studies/small.yaml"
BIN = Path(sys.executable).parent
BLACK, HISPANIC, WHITE = range(3)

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


def changed(model, changes):
    return read_model(overlay(model.as_document(), changes), "a test")


def cohort(model, size, fit=None, **columns):
    """Versatile White men of 35 with no ties, at step 0, but for the columns given."""
    layers = [LayerRules(model, name, fit[name]) for name in fit or {}]
    state = State(size, flow_shape(model), layers, Streams(1, "test", 0))
    values = {"present": 1, "id": np.arange(size), "race": WHITE, "role": Role.VERSATILE, "born": -35}
    for name, value in (values | {"insertivity": 0.5} | columns).items():
        getattr(state.men, name)[:] = value
    state.next_id = size
    Ageing(model)(state)
    return state


def tie(state, layer, first, second):
    """Join these men, as from the present step."""
    layer = state.layers[layer]
    first, second = (np.array(men, np.int32) for men in (first, second))
    if layer.rules.max_degree:
        begin_all(layer.ties, state.people, first, second, state.step)
        return
    layer._resize_ties(len(first), len(state.men.id))
    for a, b in zip(first, second, strict=True):
        append(layer.ties, state.people, a, b, state.step)


def couples(model, fit, layer, many, steps_tied=0, **columns):
    """Ties between men with the first of each column's two values, and men with the second."""
    state = cohort(
        model, 2 * many, fit, **{name: np.resize(values, 2 * many) for name, values in columns.items()}
    )
    tie(state, layer, range(0, 2 * many, 2), range(1, 2 * many, 2))
    state.step = steps_tied
    return state


def drawn_acts(model, state, layer):
    """For each tie: its acts without a condom and with one, and whether it has a disclosure."""
    counter = ActCounter(model)
    counter.classify(state)
    return [
        column[: state.layers[layer].ties.size[0]].astype(int) for column in counter.count(state, layer)[:3]
    ]


def run_steps(state, processes, steps):
    for _ in range(steps):
        state.step += 1
        for process in processes:
            process(state)


def hivnet(*arguments, cwd=None):
    return subprocess.run([BIN / "hivnet", *map(str, arguments)], capture_output=True, text=True, cwd=cwd)


def snakemake(project, *arguments, cores=2, check=True, **config):
    command = snakemake_command("--cores", cores, *arguments, **config)
    done = subprocess.run(command, cwd=project, capture_output=True, text=True, timeout=900)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def snakemake_command(*arguments, **config):
    return [BIN / "snakemake", *map(str, arguments), "--config", *(f"{k}={v}" for k, v in config.items())]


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
            run("report" if name == REPORTED else "calibration", planned.outputs[-1])
    return plan


def results_of(plan):
    return Results(plan.reports[REPORTED].outputs[-1].parent, plan.store)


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


def page_of(plan):
    return html.unescape((plan.folder / "report.html").read_text(encoding="utf-8"))

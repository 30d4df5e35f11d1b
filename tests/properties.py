"""What must hold of any study. Each function tries one generated study, in a folder that all may share.

A refused study shows nothing. So those in PAIRED return whether each of their cases ran, and `holds` counts.
"""

import copy
import random
import re
import shutil
import warnings
from functools import reduce
from operator import getitem

import generated
import numpy as np
import pandas as pd
from support import results_of, run_here, write_study

from hivnet.analysis.networks import expected_drift
from hivnet.cli.check import check
from hivnet.errors import InputError
from hivnet.execute import single
from hivnet.study.checks.idle_keys import idle_keys
from hivnet.study.differences import Differ
from hivnet.study.load import load_study

CHANCES = re.compile(
    r"mortality|departures|aids_death|testing\.chance|treatment\.(start|stop|restart)|prep\.stop"
    r"|programmes\.\w+\.(chance|offer)"
)
RATIOS = ("prep_coverage_pct", "pia_pct", "pia_paired_pct")
STUDY_WIDE = re.compile(
    r"time\.|population\.(size|races|exit_age|risk_groups|count_by_age)|hiv\.initial|network\.estimation"
    r"|.*\.max_degree"
)
"""No scenario may set these after a burn-in."""
SHARES = re.compile(r"population\.roles|prep\.adherence\.")
SHOWN_IN_SIMULATION = ("cannot reach", "is undefined when", "accepted nothing")


def runs_to_a_report(seed, folder):
    path = write_study(folder / "study.yaml", generated.study(seed))
    check(str(path), "default", tables=True)
    plan = run_here(study=path, results=folder)
    page, results = (plan.folder / "report.html").read_text(encoding="utf-8"), results_of(plan)
    assert "could not be drawn" not in page and not re.search(r"[ >(](nan|undefined)\b", page)
    for (_, _, measure), values in results.values.items():
        if measure.endswith("_pct") and measure not in RATIOS:
            assert not np.any((values < -1e-9) | (values > 100 + 1e-9)), measure
    for run in results.runs:
        _counts_balance(results, run)


def _counts_balance(results, run):
    model = results.study.model
    count = {name: results.runs[run].stored.read(f"series/{name}").swapaxes(1, 2) for name in model.measures}
    growth = np.diff(count["population"], axis=1) - (count["arrivals"] - count["departures"])[:, 1:]
    assert not growth[..., : 1 + len(model.races)].any()  # men also pass between age groups
    for stock, gained, lost in (
        ("on_prep", "prep_starts", "prep_stops"),
        ("on_art", "art_starts", "art_stops"),
        ("infected", "new_infections", "aids_deaths"),
    ):
        left = (count[gained] - count[lost])[:, 1:, 0] - np.diff(count[stock], axis=1)[..., 0]
        assert np.all((left >= 0) & (left <= count["departures"][:, 1:, 0])), stock
    for parts in (
        [f"in_{layer}" for layer in model.network.layers],
        ["from_acute", "from_chronic", "from_aids"],
        ["from_undiagnosed", "from_untreated", "from_treated"],
        ["while_insertive", "while_receptive"],
    ):
        assert np.array_equal(sum(count[f"infections_{part}"] for part in parts), count["new_infections"])
    for chain in (
        ("population", "infected", "diagnosed", "on_art", "suppressed", "durably_suppressed"),
        ("population", "on_prep", "uninfected_on_prep", "uninfected_eligible_on_prep"),
        ("uninfected_eligible", "uninfected_eligible_on_prep"),
    ):
        assert np.all(np.diff([count[name] for name in chain], axis=0) <= 0), chain
    for name in set(count) - {"median_days_on_prep"}:
        assert np.array_equal(count[name][..., 0], count[name][..., 1 : 1 + len(model.races)].sum(axis=2)), (
            name
        )


def _outcomes(document, folder, report=False, **options):
    """Or the refusal, if the simulations show that a search's target is out of reach."""
    path = document if not isinstance(document, dict) else write_study(folder / "study.yaml", document)
    try:
        return results_of(run_here(study=path, results=folder, report=report, **options)).values
    except InputError as error:
        if reason := next((reason for reason in SHOWN_IN_SIMULATION if reason in str(error)), None):
            return reason
        raise


def _assert_same(first, second):
    """Returns whether they ran."""
    assert type(first) is type(second) and (
        first == second if isinstance(first, str) else list(first) == list(second)
    )
    for key in first if isinstance(first, dict) else ():
        np.testing.assert_allclose(first[key], second[key], rtol=1e-9, err_msg=str(key))
    return isinstance(first, dict)


def _in_other_units(value, path, year, rng, unit=None):
    """The conversions are written out here, so that they owe nothing to the code under test."""
    days = {"day": 1, "week": 7, "month": year / 12, "year": year}
    if isinstance(value, dict):
        key = value.get("key", "")
        return {
            k: _in_other_units(v, f"{path}.{key}.{k}".replace("..", "."), year, rng) for k, v in value.items()
        }
    if isinstance(value, list):
        unit = rng.choice(list(days)) if path.endswith("between") else None
        return [_in_other_units(item, path, year, rng, unit) for item in value]
    found = re.fullmatch(r"([\d.]+) (/?)(day|week|month|year)s?", str(value))
    if not found or path.startswith((".time.step", ".time.year")):
        return value
    amount, per, unit = float(found[1]), found[2], unit or rng.choice(list(days))
    longer = days[unit] / days[found[3]]
    if not per:
        return f"{amount / longer!r} {unit}s"
    return f"{1 - (1 - amount) ** longer if CHANCES.search(path) else amount * longer!r} /{unit}"


def another_unit_gives_the_same(seed, folder):
    document = generated.study(seed)
    document = generated.with_a_search(document, seed) if seed % 2 else document
    year = 364 if "year" in document["time"] else 365
    other = _in_other_units(document, "", year, random.Random(seed))
    other["network"] = document["network"] if seed % 8 else other["network"]  # most share their fit
    assert other != document
    return [_assert_same(_outcomes(document, folder), _outcomes(other, folder))]


def the_recording_interval_changes_no_outcome(seed, folder):
    document = generated.study(seed)
    intervals = [None, random.Random(seed).choice(["2 weeks", "1 month", "100 days", "1 year", "5 years"])]
    return [
        _assert_same(*(_outcomes(document | {"time.record_every": every}, folder) for every in intervals))
    ]


def the_resolved_study_reproduces_its_run(seed, folder):
    document, rng = generated.study(seed), random.Random(seed)
    document = generated.with_a_search(document, seed) if seed % 2 else document
    options = {
        "seed": rng.choice([None, 7]),
        "replicates": rng.choice([None, 2]),
        "scenarios": rng.choice([None, "usual"]),
    }
    if isinstance(first := _outcomes(document, folder, report=True, **options), str):
        return [False]
    resolved = shutil.copy(folder / "generated/resolved_study.yaml", folder)
    for kind in ("runs", "starts", "searches"):
        shutil.rmtree(folder / "generated/store" / kind, ignore_errors=True)
    return [_assert_same(first, _outcomes(resolved, folder))]


def _eligible_shares(path, seed, changes):
    shares = []
    for step in ("1 day", "1 week", "2 weeks"):
        study = load_study(path, changes | {"time.step": step})
        stages = single.schedules(study, "run", seed)
        counts = pd.DataFrame(single.simulate(stages, stages[0].steps)[:, 0], columns=study.model.measures)
        late = counts[len(counts) // 2 :].sum()
        shares.append(100 * late.uninfected_eligible / (late.population - late.infected))
    return shares


def eligibility_does_not_depend_on_the_step(seed, folder):
    """Among 15,000 men, the difference between two runs has a standard error of under 0.6 points."""
    document = generated.model(random.Random(seed))
    document["population"]["size"] = 15_000
    # A fortnight is too coarse a step for an epidemic that runs its course in a year.
    document |= {
        "hiv.aids_after": "10 years",
        "transmission.scale": {"times": 0.3},
        "scenarios": {"run": {"duration": "60 weeks"}},
    }
    path = write_study(folder / "study.yaml", document)
    if np.ptp(shares := _eligible_shares(path, seed, {})) >= 3:
        # Under the published method, the number of short partnerships itself follows the step. Then `check`
        # must warn of that, and its cure must work.
        model = load_study(path, {"time.step": "2 weeks"}).model
        assert any(expected_drift(model)), shares
        warnings.warn(
            f"Study {seed} needs 'refine: closed'. Without it, the shares are {shares}.", stacklevel=1
        )
        cure = {f"network.partnerships.{name}.refine": "closed" for name in model.network.partnerships}
        shares = _eligible_shares(path, seed, cure)
    assert np.ptp(shares) < 3 and min(shares) > 1, shares
    return [True]


def leaves(value, path=()):
    if isinstance(value, dict) and value:
        return [leaf for key, item in value.items() for leaf in leaves(item, (*path, key))]
    return [(path, value)]


def _other_values(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value * 0.3, value * 1.1, value + 1] if value else [0.5, 0.02]
    if found := re.fullmatch(r"([\d.e-]+) (/?[a-z]+)", str(value)):
        amount, unit = float(found[1]), found[2]
        return [
            f"{a} {unit}"
            for a in ([amount * 0.25, amount * 1.1] if amount else [0.02 if "/" in unit else 90])
        ]
    others = {"odds": "probability", "partner": "by_ego_urethra", "no": "closed", "expected": "untreated"}
    others |= {"own_partner": "random_partner", "random_partner": "own_partner", "published": "open"}
    return [others[value]] if isinstance(value, str) and value in others else []


def _whole_run(study, name, seed):
    burnin, schedule = single.schedules(study, name, seed)
    state = burnin.begin(0)
    burnin.advance(state, range(burnin.steps))
    state = schedule.begin(0, state.snapshot())
    counts = [engine.count(state, len(steps)) for engine, steps in schedule.stretches(range(schedule.steps))]
    present = state.men.present == 1
    return np.concatenate(counts), state.men.viral_load[present], state.people.age[present]


def _settings(path, table):
    """Shares must still sum to 1. One race's default cannot be set alone, so then every race's is."""
    key, (*above, label) = ".".join(path), path
    for other in _other_values(table[label]):
        if SHARES.match(key):
            shares = table | {label: other}
            yield {".".join(above): {name: share / sum(shares.values()) for name, share in shares.items()}}
        else:
            yield from ({key: other}, {".".join(above): other})


def effect_of_a_key(document, path, table, folder):
    """Returns whether it has one. Where `check` says that it has none, that must be true."""
    key, document = ".".join(path), copy.deepcopy(document)
    document["population"]["size"], document["burnins"] = 1500, {"start": {"duration": "30 weeks"}}
    for setting in _settings(path, table):
        changed = {"reference": "usual", "arrivals_only": True, "set": setting}
        document["scenarios"] = {"usual": {"duration": "3 years"}, "changed": changed}
        try:
            study = load_study(write_study(folder / "study.yaml", document))
            single.schedules(study, "changed", 0)
        except InputError:
            continue
        if all(map(np.array_equal, *(_whole_run(study, name, 0) for name in ("usual", "changed")))):
            return "none"
        assert not any(idle_keys(study, ["changed"])), f"{key} has an effect, but check says that it has none"
        return "effect"
    return "refused"


def settable(document, folder):
    """The path of each value that a scenario may set, defaults included, with the table that holds it."""
    study = load_study(
        write_study(folder / "study.yaml", document | {"scenarios": {"a": {"duration": "1 year"}}})
    )
    values = Differ().document(study.model)
    return [
        (path, reduce(getitem, path[:-1], values))
        for path, value in leaves(values)
        if _other_values(value) and not STUDY_WIDE.match(".".join(path))
    ]


def a_key_that_check_calls_idle_has_no_effect(seed, folder):
    rng = random.Random(seed)
    document = generated.model(rng)
    return [
        effect_of_a_key(document, path, table, folder) != "refused"
        for path, table in rng.sample(settable(document, folder), 5)
    ]


def assert_few_refused(ran):
    """Returns the count in words."""
    refused = f"{ran.count(False)} of {len(ran)} cases were refused"
    assert ran and 10 * ran.count(False) <= len(ran), f"{refused}, and so showed nothing."
    return refused


def holds(law, seeds, folder):
    ran = []
    for seed in seeds:
        try:
            ran += law(seed, folder)
        except Exception as error:
            error.add_note(f"The generated study has the seed {seed}.")
            raise
    return assert_few_refused(ran)


PAIRED = (
    another_unit_gives_the_same,
    the_recording_interval_changes_no_outcome,
    the_resolved_study_reproduces_its_run,
    eligibility_does_not_depend_on_the_step,
    a_key_that_check_calls_idle_has_no_effect,
)

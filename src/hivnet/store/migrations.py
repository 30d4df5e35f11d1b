"""Bringing what earlier releases stored to today's form, as it is read. No stored file is rewritten.

tests/released/ holds examples. study/format_1.py has the study files' own migration.
"""

import re
from collections.abc import Mapping
from itertools import repeat
from typing import Any

import numpy as np

from hivnet.reading.document import YamlMapping
from hivnet.reading.overlay import value_at
from hivnet.reading.units import UnitScale
from hivnet.study.outcomes.defaults import SHARE_ON_PREP


def study(document: YamlMapping) -> YamlMapping:
    """Up to 0.7.0, a study's own outcome or count could have either of two names that are now built in."""
    outcomes, processes = (
        document.get("outcomes") or YamlMapping(),
        (document.get("processes") or {}).values(),
    )
    declared = [process["declares"].get(kind, ()) for process in processes for kind in ("stocks", "flows")]
    own = set(outcomes).union(*declared, value_at(document, "sti.infections") or ())
    if "uninfected_eligible_on_prep" in own:  # The standard outcome would be worked out from the wrong count.
        outcomes.setdefault(SHARE_ON_PREP, None)
    for name in ("uninfected_eligible_on_prep", "hiv_tests"):
        if outcomes.get(name):
            document["outcomes"] = outcomes = _meaning_the_outcome(outcomes, name)
    return document


def _meaning_the_outcome(outcomes: YamlMapping, name: str) -> YamlMapping:
    """Later formulas meant the outcome by this name. Now they name a copy of it, which no table shows."""
    migrated, copy = YamlMapping(), f"own_outcome_{name}"
    for key, outcome in outcomes.items():
        if copy in migrated and outcome and "formula" in outcome:
            outcome["formula"] = re.sub(rf"\b{name}\b", copy, outcome["formula"])
        migrated.put(key, outcome, outcomes.origins.get(key))
        if key == name:
            migrated[copy] = outcome | {"only": []}
    return migrated


def plan(stored: dict[str, Any]) -> dict[str, Any]:
    """0.1.0 kept no warnings."""
    return {"warnings": []} | stored


def task(inputs: dict[str, Any]) -> dict[str, Any]:
    """Of format 1, in which `same` had ergm's meaning. 0.1.0 selected the nearest burn-in, and searched in
    each span's own unit."""
    for model in (holder["model"] for holder in (inputs, *inputs.get("phases", ())) if "model" in holder):
        model["network"]["unstated_degrees"] = "ergm"
    if "candidates" in inputs:
        return {"selection": "nearest"} | inputs
    if inputs.get("method") in ("calibrating", "solving"):
        problem = inputs["problem"]
        spans = problem.get("priors", ["the one that is solved for"])
        return inputs | {"problem": {"rulers": [UnitScale()] * len(spans)} | problem}
    return _with_a_timeline(inputs) if "phases" in inputs else inputs


def _with_a_timeline(inputs: dict[str, Any]) -> dict[str, Any]:
    """Up to 0.7.0, each phase of a run whose values were yet to be found had a recipe of its own."""
    phases, entries = inputs["phases"], []
    for phase, until in zip(phases, [*(p["after"] for p in phases[1:]), None], strict=True):
        _, *parts = zip(phase.get("places") or repeat(""), phase.get("recipe") or [{}], strict=False)
        entries += [{"place": p, "values": v, "after": phase["after"], "until": until} for p, v in parts]
    inputs = inputs | {"phases": [{key: p[key] for key in ("after", "model", "fit")} for p in phases]}
    if not (last := next((phase for phase in reversed(phases) if phase.get("recipe")), None)):
        return inputs
    shared = {key: last[key] for key in ("fitted_for", "posterior", "draws", "row") if key in last}
    return inputs | {"timeline": {"study": last["recipe"][0], "entries": entries, "fitted_for": 0} | shared}


def regular_steps(batch: Mapping[str, Any]) -> np.ndarray:
    """Of a batch's HDF5 file. 0.1.0 did not list them, and recorded at whole multiples of its interval."""
    if "regular_steps" in batch:
        return batch["regular_steps"][()]
    steps = batch["steps"][()]
    return steps[steps % np.diff(steps).max() == 0]


def state(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """0.1.0 counted the present spell on ART as it went, and kept no free slots among its partnerships."""
    added = {"men/art_started_at": np.full(arrays["traits"].shape[1], arrays["step"] + 1)}
    for name, size in arrays.items():
        if name.endswith("/ties/size"):
            ties = name.removesuffix("size")
            added |= {f"{ties}present": np.ones(size[0], bool), f"{ties}free": np.array([-1])}
    return added | arrays

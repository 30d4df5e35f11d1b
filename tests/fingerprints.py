"""The numbers that a seed gives for some small studies, and the keeping of that record.

`numbers` holds them by the name of the run or search, as a report finds them. It knows nothing of tasks, so
it must outlast any redesign. `store` holds what lies under the tasks' keys, which may change only if the keys
do. `make same-numbers` and `make new-numbers` run this file. See docs/development.md.
"""

import hashlib
import json
import math
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from support import ROOT, run_here, write_study

from hivnet.execute import single
from hivnet.store import engine_versions
from hivnet.store.tasks import digest
from hivnet.study.load import load_study

RECORD = ROOT / "tests/fingerprints.json"
FROZEN = ROOT / "tests/released/studies"
"""These never change."""
SEARCHING = {
    "extends": str(FROZEN / "every_section.yaml"),
    "calibration": {"budget": 50, "generation": 24, "particles": 12, "checks": 2},
}
OPEN_AND_SHARED = {
    "extends": str(FROZEN / "open_and_yearly.yaml"),
    "start_from": "every",
    "scenarios.later": {
        "based_on": "prep",
        "changes": [{"at": "1 year", "set": {"behaviour.act_scale": 0.5}}],
    },
}
PIPELINES = {
    "searching": (SEARCHING, ["all", "calibrate"]),
    "open_and_shared": (OPEN_AND_SHARED, []),
    "dated_decisions": (FROZEN / "dated_decisions.yaml", ["all", "calibrate", "sensitivity", "optimise"]),
}
SHIPPED = {
    "san_francisco": "empirical_art-prep_50",
    "atlanta_prep": None,
    "atlanta_disparities": None,
    "puma": None,
}
STEPS = 260


def _of_arrays(arrays):
    """Machines round differently, so real numbers are summed, to be compared within a tolerance."""
    whole, real = hashlib.sha256(), 0.0
    for array in arrays:
        if array.dtype.kind == "f":
            real += np.log1p(np.abs(array[np.isfinite(array)].astype(float))).sum()
        elif array.dtype.kind in "iub":
            whole.update(array.astype("<i8").tobytes())
    return {"whole": whole.hexdigest()[:16], "real": float(f"{real:.10g}")}


def _arrays_in(paths):
    for path in paths:
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            yield from (np.asarray(file[name][()]) for name in names if isinstance(file[name], h5py.Dataset))


def _runs_in(described):
    """Those that a plan.json names."""
    yield from described.get("runs", {}).items()
    if "checks" in described:
        yield "the posterior's checks", described["checks"]
    if "optima" in described:
        yield "the optima's reference", described["reference"]
        yield from ((f"optimum {number}", run) for number, run in enumerate(described["fresh"]))


def _searches_in(described):
    yield from described.get("solved", {}).items()
    yield from ((name, described[name]) for name in ("posterior", "values", "optima") if name in described)


def _by_name(plan):
    for report, planned in plan.reports.items():
        whole = json.loads(planned.files["plan.json"])
        described, name = whole.get(report, whole), f"{plan.study.name}, {report}"
        for run, stored in _runs_in(described):
            paths = [plan.store / "runs" / stored["key"] / batch for batch in stored["batches"]]
            yield f"{name}: run {run}", _of_arrays(_arrays_in(paths))
            if "check" in stored:
                paths = [plan.store / "checks" / stored["check"] / "closed.h5"]
                yield f"{name}: networks of {run}", _of_arrays(_arrays_in(paths))
        for search, key in _searches_in(described):
            paths = [plan.store / "searches" / key / "values.h5"]
            yield f"{name}: search {search}", _of_arrays(_arrays_in(paths))


def _by_key(plan):
    for kind in engine_versions.SOURCES:
        if paths := sorted(plan.store.glob(f"{kind}/*/*.h5")):
            keys = digest([path.relative_to(plan.store).as_posix() for path in paths])
            yield f"{kind} of {plan.study.name}", {"keys": keys} | _of_arrays(_arrays_in(paths))


def _pipeline(name, folder):
    study, targets = PIPELINES[name]
    path = study if isinstance(study, Path) else write_study(folder / f"{name}.yaml", study)
    return run_here(*targets, study=path, results=folder, report=False, batch=64, transmissions=True)


def _of_shipped_studies(names):
    """Each is named by its values too, since new values give new numbers whatever the engine."""
    for name in names:
        study = load_study(name, {"population.size": 2000})
        schedules = single.schedules(study, SHIPPED[name] or list(study.scenarios)[-1], 1)
        values = digest(
            [engine.model.as_document() for schedule in schedules for engine in schedule.engines.values()]
        )
        series = [single.simulate([schedule], min(STEPS, schedule.steps)) for schedule in schedules]
        yield f"runs of {name} with values {values}", _of_arrays(series)


def take(folder, pipelines=PIPELINES, shipped=SHIPPED):
    """Under the recorded engine versions, whatever the code now is."""
    names = {kind: version.name for kind, version in engine_versions.recorded().items()}
    with (
        patch("hivnet.store.tasks.engine_version_of", names.get),
        patch("sys.path", [str(FROZEN), *sys.path]),
    ):
        plans = [_pipeline(name, folder) for name in pipelines]
        return {
            "numbers": dict(item for plan in plans for item in _by_name(plan))
            | dict(_of_shipped_studies(shipped)),
            "store": dict(item for plan in plans for item in _by_key(plan)),
        }


def differing(now, then):
    """The names, of those that both hold, whose numbers differ although any keys are the same."""

    def differs(one, other):
        same = one["whole"] == other["whole"] and math.isclose(one["real"], other["real"], rel_tol=1e-6)
        return not same and one.get("keys") == other.get("keys")

    return [
        name
        for part in now
        for name, found in now[part].items()
        if name in then[part] and differs(found, then[part][name])
    ]


def with_new_keys(now, then):
    return [
        name for name, was in then["store"].items() if now["store"].get(name, {}).get("keys") != was["keys"]
    ]


def _taken():
    with tempfile.TemporaryDirectory() as folder:
        return take(Path(folder))


def _record_versions(names):
    entries = {
        kind: {"name": name, "code": engine_versions.code_digest(kind)} for kind, name in names.items()
    }
    engine_versions.RECORD.write_text(json.dumps(entries, indent=1) + "\n")


def main(verdict):
    before, now, then = engine_versions.recorded(), _taken(), json.loads(RECORD.read_text())
    names = {kind: version.name for kind, version in before.items()}
    if verdict == "same" and (changed := differing(now, then)):
        sys.exit(f"The numbers have changed, for: {'; '.join(changed)}. If so meant: make new-numbers")
    if verdict == "new":
        edited = {
            kind: code for kind in names if (code := engine_versions.code_digest(kind)) != before[kind].code
        }
        # With no edit to the engine, the cause is a library, which may bear on every kind.
        names |= edited or {kind: digest([name, now]) for kind, name in names.items()}
    _record_versions(names)
    now = _taken() if verdict == "new" else now
    RECORD.write_text(json.dumps(now, indent=1) + "\n")
    if gone := [name for name in then["numbers"] if name not in now["numbers"]]:
        print(f"These are no longer made, so they were not compared: {'; '.join(gone)}.")
    renewed = dict.fromkeys(name.split()[0] for name in with_new_keys(now, then))
    print(
        f"Stored {', '.join(renewed)} will be computed again." if renewed else "Stored results stay current."
    )


if __name__ == "__main__":
    main(sys.argv[1])

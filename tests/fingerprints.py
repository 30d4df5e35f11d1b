"""The numbers that the engine's edition gives for some small studies, and the keeping of that record.

`make same-numbers` and `make new-numbers` run this file. See docs/development.md.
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

from hivnet.run import editions, single
from hivnet.run.tasks import digest
from hivnet.study.load import load_study

RECORD = ROOT / "tests/fingerprints.json"
FROZEN = ROOT / "tests/released/studies"
"""These never change, so their tasks' keys may change only with the edition."""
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


def _arrays_in(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return [np.asarray(file[name][()]) for name in names if isinstance(file[name], h5py.Dataset)]


def _of_pipelines(folder):
    options = {"results": folder, "report": False, "batch": 64, "transmissions": True}
    plans = [
        run_here("all", "calibrate", study=write_study(folder / "searching.yaml", SEARCHING), **options),
        run_here(study=write_study(folder / "open_and_shared.yaml", OPEN_AND_SHARED), **options),
    ]
    for plan in plans:
        for kind in editions.SOURCES:
            if paths := sorted(plan.store.glob(f"{kind}/*/*.h5")):
                keys = digest([path.relative_to(plan.store).as_posix() for path in paths])
                numbers = _of_arrays(array for path in paths for array in _arrays_in(path))
                yield f"{kind} of {plan.study.name}", {"keys": keys} | numbers


def _of_shipped_studies():
    """Each is named by its values too, since new values give new numbers whatever the engine."""
    for name, scenario in SHIPPED.items():
        study = load_study(name, {"population.size": 2000})
        schedules = single.schedules(study, scenario or list(study.scenarios)[-1], 1)
        values = digest(
            [engine.model.as_document() for schedule in schedules for engine in schedule.engines.values()]
        )
        series = [single.simulate([schedule], min(STEPS, schedule.steps)) for schedule in schedules]
        yield f"runs of {name} with values {values}", _of_arrays(series)


def take(folder):
    """Under the recorded editions, whatever the code now is."""
    names = {kind: edition.name for kind, edition in editions.recorded().items()}
    with patch("hivnet.run.tasks.edition_of", names.get), patch("sys.path", [str(FROZEN), *sys.path]):
        return dict(_of_pipelines(folder)) | dict(_of_shipped_studies())


def differing(now, then):
    """Of those that both hold."""

    def same(one, other):
        return one | {"real": 0} == other | {"real": 0} and math.isclose(
            one["real"], other["real"], rel_tol=1e-6
        )

    return [name for name in now if name in then and not same(now[name], then[name])]


def _taken():
    with tempfile.TemporaryDirectory() as folder:
        return take(Path(folder))


def _record_editions(names):
    entries = {kind: {"name": name, "code": editions.code_digest(kind)} for kind, name in names.items()}
    editions.RECORD.write_text(json.dumps(entries, indent=1) + "\n")


def main(verdict):
    before, now = editions.recorded(), _taken()
    changed = differing(now, json.loads(RECORD.read_text()))
    names = {kind: edition.name for kind, edition in before.items()}
    if verdict == "same" and changed:
        sys.exit(
            f"The numbers or the keys have changed, for: {'; '.join(changed)}. If so meant: make new-numbers"
        )
    if verdict == "new":
        edited = {kind: code for kind in names if (code := editions.code_digest(kind)) != before[kind].code}
        # With no edit to the engine, the cause is a library, which may bear on every kind.
        names |= edited or {kind: digest([name, now]) for kind, name in names.items()}
    _record_editions(names)
    RECORD.write_text(json.dumps(_taken() if verdict == "new" else now, indent=1) + "\n")
    renewed = [kind for kind, name in names.items() if name != before[kind].name]
    print(
        f"Stored {', '.join(renewed)} will be computed again." if renewed else "Stored results stay current."
    )


if __name__ == "__main__":
    main(sys.argv[1])

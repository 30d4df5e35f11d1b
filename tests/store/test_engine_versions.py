"""A stored result is current exactly when this engine would give the same numbers."""

import json
import re
import subprocess
import sys

import fingerprints
import pytest
from checkout import Checkout
from support import SMALL, town

from hivnet.installation import PACKAGE, source_files
from hivnet.store import tasks
from hivnet.store.engine_versions import SOURCES, code_digest, meaning_of, recorded
from hivnet.store.tasks import digest

CURE = "Run `make same-numbers` if no seed's numbers can have changed, or else `make new-numbers`."


def test_the_engine_is_the_one_on_record():
    """Otherwise an upgrade to it would recompute everybody's results."""
    assert {kind: code_digest(kind) for kind in SOURCES} == {k: e.code for k, e in recorded().items()}, CURE


@pytest.mark.parametrize(
    ("pipelines", "shipped"),
    [
        (["searching"], fingerprints.SHIPPED),
        (["dated_decisions"], []),
        pytest.param(["open_and_shared"], [], marks=pytest.mark.integration),
    ],
    ids=["searching", "dated_decisions", "open_and_shared"],
)
def test_the_engine_version_gives_the_numbers_that_it_gave(tmp_path, pipelines, shipped):
    now, whole = fingerprints.take(tmp_path, pipelines, shipped), json.loads(fingerprints.RECORD.read_text())
    studies = {*pipelines, *shipped}
    then = {
        part: {name: found for name, found in entries.items() if studies & set(re.findall(r"\w+", name))}
        for part, entries in whole.items()
    }
    assert not fingerprints.differing(now, then), "Stored results would be stale. Run `make new-numbers`."
    assert now["numbers"].keys() == then["numbers"].keys(), CURE
    assert not fingerprints.with_new_keys(now, then), "They would be computed again. Run `make same-numbers`."


def test_new_keys_leave_the_numbers_by_name_as_they_were(tmp_path, monkeypatch):
    """As a new shape of task would. The files then lie in another order."""
    monkeypatch.setattr(fingerprints, "PIPELINES", {"town": (town(tmp_path), [])})
    then = fingerprints.take(tmp_path / "then", ["town"], [])
    monkeypatch.setattr(tasks, "digest", lambda content: digest(["reshaped", content]))
    now = fingerprints.take(tmp_path / "now", ["town"], [])
    assert now["numbers"] == then["numbers"] and fingerprints.differing(now, then) == []
    assert fingerprints.with_new_keys(now, then) == list(then["store"]) != []
    monkeypatch.setattr(fingerprints, "PIPELINES", {"town": (town(tmp_path, prep__stop="0 /week"), [])})
    other = fingerprints.take(tmp_path / "now", ["town"], [])
    assert fingerprints.differing(other, then) == ["town, reported: run prep"]


CODE = '''
def risk(acts: int) -> float:
    """Of infection."""
    if acts < 0:
        raise ValueError("is negative")
    cure = f"Give {acts} or fewer acts."
    who = f"black and young and {acts}"
    return 1 - (1 - streams["per act"]) ** acts  # independent acts
'''


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("Of infection.", "Of HIV.", True),
        ("independent acts", "a comment", True),
        ("is negative", "is below 0", False),
        ("or fewer acts.", "or more acts.", False),
        ("or fewer acts.", 'or fewer " "acts.', True),
        ("** acts", "** (\n acts\n)", True),
        ("< 0", "<= 0", False),
        ("1 - (1", "1.0 - (1", False),
        ("per act", "per week", False),
        ("black and young", "white and young", False),
        ("raise ValueError", "return ValueError", False),
        ("    cure =", "        cure =", False),
    ],
)
def test_only_what_code_does_is_in_its_digest(old, new, same):
    assert old in CODE and (meaning_of(CODE.replace(old, new)) == meaning_of(CODE)) == same


@pytest.mark.integration
def test_every_module_that_a_job_loads_is_in_its_digest():
    """But for those that only pass numbers on, or decide where and when a job runs."""
    harmless = {
        "__init__.py",
        "errors.py",
        "files.py",
        "installation.py",
        "plan/cluster.py",
        "store/engine_versions.py",
    }
    jobs = {
        "runs": "execute.work",
        "starts": "execute.choose",
        "searches": "execute.search, hivnet.optimise.rounds",
    }
    for kind, module in jobs.items():
        program = f"import sys, hivnet.{module}\n"
        program += "for module in [*sys.modules.values()]: print(vars(module).get('__file__'))"
        loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
        ours = {PACKAGE / path for path in loaded.stdout.splitlines() if path.startswith(str(PACKAGE))}
        outside = ours - set(source_files(*SOURCES[kind]))
        assert len(ours) > 50
        assert {str(path.relative_to(PACKAGE)) for path in outside if path.name != "__init__.py"} <= harmless


@pytest.mark.integration
def test_an_edit_in_a_checkout_redoes_what_it_may_bear_on_and_says_so(tmp_path):
    checkout = Checkout(tmp_path)
    before, _ = checkout.plan()
    fit = next(folder for folder in before if "/fits/" in folder)
    checkout.edit("store/hdf5.py", "The HDF5 files.", "The stored files.")
    checkout.edit("model/prep.py", "import numpy as np", "import numpy as np  # A comment.")
    checkout.edit("analysis/figures.py", "import numpy as np", "import numpy as np\n\nSCALE = 2")
    checkout.edit("__init__.py", '__version__ = "', '__version__ = "9')
    assert checkout.python("-m", "hivnet.execute.jobs", "fit", f"{fit}/fit.h5").returncode == 0
    assert checkout.plan() == (before, "")

    checkout.edit("calibrate/selection.py", "2 * math.sqrt", "3 * math.sqrt")
    assert sorted(folder.split("/")[3] for folder in before - checkout.plan()[0]) == ["runs", "starts"]

    checkout.edit("model/transmission.py", "import numpy as np", "import numpy as np\n\nSCALE = 2")
    queued = checkout.python("-m", "hivnet.execute.jobs", "fit", f"{fit}/fit.h5")
    assert queued.returncode == 2 and "hivnet has changed since this run began" in queued.stderr
    after, said = checkout.plan()
    assert (
        not before & after and "The engine has been edited" in said and "everything is computed again" in said
    )


@pytest.mark.integration
def test_an_edit_while_a_run_starts_is_not_taken_for_the_engine_version_that_was_planned(tmp_path):
    checkout = Checkout(tmp_path)
    planned = checkout.python(
        "-c",
        "import sys; from hivnet.plan.plan import *; from hivnet.plan.options import *\n"
        "plan = Plan(read_options({'study': sys.argv[1]}))\n"
        "print('SCALE = 2', file=open('src/hivnet/model/step.py', 'a'), flush=True)\n"
        "plan.write(); print(plan.fits[0].folder(plan.store))",
        SMALL,
    )
    job = checkout.python("-m", "hivnet.execute.jobs", "fit", f"{planned.stdout.strip()}/fit.h5")
    assert "hivnet has changed since this run began" in job.stderr

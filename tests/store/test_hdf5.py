import shutil

import h5py
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL

from hivnet import __version__
from hivnet.errors import InputError
from hivnet.plan.options import read_options
from hivnet.plan.plan import REPORTED, Plan
from hivnet.store.batches import batch_name, batch_replicates, divide
from hivnet.store.hdf5 import Recording, StoredRun, write_batch
from hivnet.store.tasks import STARTS, RunPhase, RunTask
from hivnet.study.load import load_study

MODEL = load_study(SMALL).model


def run_task(seed):
    phase = RunPhase(after=0, model=MODEL.as_document(), fit="")
    return RunTask(stage="scenario", seed=seed, steps=4, phases=[phase], name="a test")


TASK = run_task(7)


def recording(replicate):
    return Recording(
        replicate, np.arange(5), np.full((5, 4, len(MODEL.measures)), replicate, np.int32), {}, 4
    )


def written(store, replicates, task=TASK, held=None):
    path = task.folder(store) / batch_name(replicates)
    write_batch(path, task, map(recording, held or replicates))
    return path


def opened(*paths, replicates):
    return StoredRun(paths[0].parent, [path.name for path in paths], replicates)


def test_batches_read_back_with_their_provenance(tmp_path):
    paths = written(tmp_path, range(20)), written(tmp_path, range(20, 23))
    assert opened(*paths, replicates=22).read("series/infected")[:, 1, 4].tolist() == list(range(22))
    with h5py.File(paths[0]) as file:
        assert (file.attrs["format"], file.attrs["hivnet"], file.attrs["seed"]) == (2, __version__, 7)
        assert (file.attrs["numpy"], file.attrs["numba"]) == (np.__version__, numba.__version__)
        assert file["task"].asstr()[()] == TASK.as_json()


def test_a_batch_that_fails_leaves_no_file(tmp_path):
    with pytest.raises(RuntimeError):
        written(tmp_path, range(20), held=range(17))
    assert list(TASK.folder(tmp_path).iterdir()) == []


def truncate(path, store):
    path.write_bytes(path.read_bytes()[:-900])


def swap_for_another_run(path, store):
    shutil.copy(written(store, range(4), run_task(8)), path)


def swap_for_another_batch(path, store):
    shutil.copy(written(store, range(4, 8)), path)


def swap_for_a_strangers_file(path, store):
    h5py.File(path, "w").close()


def repeat_a_replicate(path, store):
    written(store, range(4), held=[0, 1, 1, 3])


def flip_a_bit(path, store):
    with h5py.File(path) as file:
        offset = file["series/infected"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 5] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "spoil",
    [
        truncate,
        swap_for_another_run,
        swap_for_another_batch,
        swap_for_a_strangers_file,
        repeat_a_replicate,
        flip_a_bit,
    ],
)
def test_a_bad_file_is_named_and_refused(tmp_path, spoil):
    path = written(tmp_path, range(4))
    spoil(path, tmp_path)
    with pytest.raises(InputError, match=f"{path}: .*Delete it"):
        opened(path, replicates=4).read("series/infected")


def test_missing_replicates_are_noticed(tmp_path):
    first, third = written(tmp_path, range(4)), written(tmp_path, range(8, 12))
    with pytest.raises(InputError, match="each replicate from 4"):
        opened(first, third, replicates=8)
    with pytest.raises(InputError, match="4 of 8"):
        opened(first, replicates=8)


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(1, 20), st.randoms()), min_size=1, max_size=4))
def test_no_replicate_is_ever_computed_twice(tmp_path_factory, requests):
    """Whatever counts and batch sizes are asked for, and whichever batches finish."""
    folder = tmp_path_factory.mktemp("run")
    for replicates, size, random in requests:
        names = divide(folder, replicates, size)
        covered = [replicate for name in names for replicate in batch_replicates(name)]
        assert covered == list(range(max(len(covered), replicates)))
        for name in names:
            if random.random() < 0.7:
                (folder / name).touch()
    computed = [replicate for path in folder.iterdir() for replicate in batch_replicates(path.name)]
    assert len(computed) == len(set(computed))


def keys(tmp_path, text="", **options):
    (tmp_path / "s.yaml").write_text(f"extends: {SMALL}\n{text}")
    plan = Plan(read_options({"study": str(tmp_path / "s.yaml")} | options))
    runs = {name: plan.runs[f"empirical_art-{name}"].task.key for name in ("burnin", "prep_50")}
    return runs | {
        "fit": [task.key for task in plan.fits],
        "start": [key for key, task in plan.graph.tasks.items() if task.kind == STARTS],
        "report": plan.reports[REPORTED].outputs[-1],
    }


@pytest.mark.parametrize(
    ("text", "options", "redone"),
    [
        ("", {}, ""),
        ("title: Another", {}, "report"),
        ("", {"replicates": 9}, "report"),
        ("scenarios.new.reference: primary-prep_25", {}, "report"),
        ("prep.start_probability: 0.5", {}, "prep_50 report"),
        ("prep.indications.window: 30 weeks", {}, "prep_50 report"),
        ("", {"burnins": 5}, "start prep_50 report"),
        ("outcomes.prevalence_pct.formula: 100 * diagnosed / population", {}, "start prep_50 report"),
        ("behaviour.act_scale: 1.1", {}, "burnin start prep_50 report"),
        ("", {"seed": 2}, "burnin start prep_50 report"),
        ("network.partnerships.main.concurrent: 3%", {}, "fit burnin start prep_50 report"),
    ],
)
def test_a_change_redoes_what_depends_on_it_and_no_more(tmp_path, text, options, redone):
    before, after = keys(tmp_path), keys(tmp_path, text, **options)
    assert {name for name in before if before[name] != after[name]} == set(redone.split())


def test_paper_scale():
    plan = Plan(read_options({"study": "san_francisco", "scale": "paper", "scenarios": "low_art-prep_75"}))
    counts = {name: run.replicates for name, run in plan.runs.items()}
    assert counts == {"low_art-burnin": 19_600, "low_art-prep_0": 560, "low_art-prep_75": 560}

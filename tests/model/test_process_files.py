"""A process's results rest on its code and its data, and a results folder keeps both."""

import shutil

import pytest
from support import results_of, run_here, town

from hivnet.errors import InputError
from hivnet.study.load import load_study

SOURCE = """from pathlib import Path
import hivnet

def risk():
    return float(Path(__file__).with_name("risk.txt").read_text())

class Shield(hivnet.Process):
    attributes = {{"first": -1.0}}
    stocks = ["redrawn"]
    {}

    def step(self, now):
        now.own.first[now.own.first < 0] = now.random("trait", lifelong=True)[now.own.first < 0]
        now.multiply_risk({})

    def count(self, now):
        return {{"redrawn": (now.own.first >= 0) & (abs(now.own.first - now.random("trait", lifelong=True)) >
        1e-6)}}
"""


def study(folder, declared, used, risk=0):
    (folder / "shield.py").write_text(SOURCE.format(declared, used))
    (folder / "risk.txt").write_text(str(risk))
    process = {"class": "shield.py:Shield", "in_burnin": True}
    return town(folder, processes__shield=process, transmission__scale=5)


def infections(path, results, report=False):
    return results_of(run_here(study=path, results=results, report=report)).values[
        "prep", "all", "infections"
    ]


@pytest.mark.parametrize("how", [("RISK = risk()", "self.RISK"), ("files = ['risk.txt']", "risk()")])
def test_other_data_give_another_answer_and_the_folder_can_be_moved(tmp_path, how):
    (home := tmp_path / "home").mkdir()
    assert not infections(study(home, *how), home).any()
    then = infections(study(home, *how, risk=1), home, report=True)
    moved = shutil.move(home / "town", tmp_path / "moved")
    shutil.rmtree(home)
    assert then.all() and infections(moved / "resolved_study.yaml", tmp_path).tolist() == then.tolist()


def test_a_file_that_it_does_not_name_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'files = \["risk.txt"\]'):
        infections(study(tmp_path, "", "risk()"), tmp_path)


def test_a_lifelong_draw_outlasts_the_burnin(tmp_path):
    results = results_of(run_here(study=study(tmp_path, "", "1"), results=tmp_path, report=False))
    assert not results.evaluator.series("prep", "redrawn").any()


def test_an_edit_to_a_module_that_it_imports_is_computed_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    path, digests = study(tmp_path, "pass", "1"), set()
    (tmp_path / "shield.py").write_text("import shield_values\n" + (tmp_path / "shield.py").read_text())
    for risk in (0, 1):
        (tmp_path / "shield_values.py").write_text(f"RISK = {risk}")
        digests.add(load_study(path).model.processes["shield"].declares.digest)
    assert len(digests) == 2

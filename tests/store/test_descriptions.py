"""Stored results open whatever their study says. Only a user's own edits to it are checked."""

import shutil

import pytest
from support import run_here, tables_in, town

import hivnet
from hivnet.execute.reports import report_again
from hivnet.study.load import load_study

pytestmark = pytest.mark.xdist_group("descriptions")

BY_SECTION = "outcomes.both: {label: Both, formula: infected, at: end, last: 1 year}"
BY_REPORT = "report.tolerances: {gone: {within: 1}}"
BY_ECONOMICS = "economics: {horizon: 1 year, costs: {drug: {who: on_prep, cost: 1 /year, only: [gone]}}}"
REFUSED = {
    "testing.never: 90%\ntreatment.never: 90%": "pass 1 together",
    "population.arrivals: 500 /week": "would grow the population",
    "scenarios.prep.set: {testing.never: 50%}": "which each man draws once",
    "burnins.burnin.lead_in: 1 week": "must be as long as prep.indications.window",
    "programmes.p: {who: everybody, set: {treatment.partial_share: 1%}}": "is drawn once",
    BY_SECTION: "has more than one window",
    BY_REPORT: "is not a known outcome",
    BY_ECONOMICS: "is not a known scenario",
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return run_here(study=town(folder), results=folder).folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "town")


def add(lines, *studies):
    for study in studies:
        study.write_text(f"{study.read_text(encoding='utf-8')}{lines}\n", encoding="utf-8")


@pytest.mark.parametrize(("lines", "refusal"), REFUSED.items(), ids=REFUSED.values())
def test_results_open_although_their_study_would_now_be_refused(folder, finished, lines, refusal):
    """It is as if an earlier release had run it so."""
    add(lines, *folder.rglob("resolved_study.yaml"))
    with pytest.raises(hivnet.InputError, match=refusal):
        load_study(folder / "resolved_study.yaml")
    now, then = (hivnet.open_results(each).replicates("prep") for each in (folder, finished))
    assert now[then.columns].equals(then)
    assert report_again(folder) == [folder / "report.html"]
    assert tables_in(folder)["paired.csv"] == tables_in(finished)["paired.csv"]


@pytest.mark.parametrize("lines", [BY_SECTION, BY_REPORT, BY_ECONOMICS], ids=REFUSED.get)
def test_a_users_own_edit_is_refused_with_its_line(folder, finished, lines):
    add(lines, folder / "resolved_study.yaml")
    for read in (hivnet.open_results, report_again):
        with pytest.raises(hivnet.InputError, match=rf"resolved_study.yaml, line \d+: .*{REFUSED[lines]}"):
            read(folder)
    assert tables_in(folder) == tables_in(finished)

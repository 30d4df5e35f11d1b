"""Stored results open whatever their study says. Only a user's own edits to it are checked."""

import shutil

import pytest
from support import tables_in

import hivnet
from hivnet.execute.reports import report_again
from hivnet.study.load import load_study

pytestmark = pytest.mark.xdist_group("finished_town")

BY_SECTION = "outcomes.both: {label: Both, formula: infected, at: end, last: 1 year}"
BY_REPORT = "report.tolerances: {gone: {within: 1}}"
BY_ECONOMICS = "economics: {horizon: 1 year, costs: {drug: {who: on_prep, cost: 1 /year, only: [gone]}}}"
EDITS = {
    BY_SECTION: "has more than one window",
    BY_REPORT: "is not a known outcome",
    BY_ECONOMICS: "is not a known scenario",
    "outcomes.dated: {label: Dated, formula: infected, at: 2019}": "the study has no calendar",
    "outcomes.hiv_tests: hiv_tests": "must hold 'key: value' lines",
}
REFUSED = {
    "testing.never: 90%\ntreatment.never: 90%": "pass 1 together",
    "population.arrivals: 500 /week": "would grow the population",
    "scenarios.prep.set: {testing.never: 50%}": "which each man draws once",
    "burnins.burnin.lead_in: 1 week": "must be as long as prep.indications.window",
    "programmes.p: {who: everybody, set: {treatment.partial_share: 1%}}": "is drawn once",
} | {lines: EDITS[lines] for lines in (BY_SECTION, BY_REPORT, BY_ECONOMICS)}


@pytest.fixture
def folder(finished_town, tmp_path):
    return shutil.copytree(finished_town, tmp_path / "town")


def add(lines, *studies):
    for study in studies:
        study.write_text(f"{study.read_text(encoding='utf-8')}{lines}\n", encoding="utf-8")


@pytest.mark.parametrize(("lines", "refusal"), REFUSED.items(), ids=REFUSED.values())
def test_results_open_although_their_study_would_now_be_refused(folder, finished_town, lines, refusal):
    """It is as if an earlier release had run it so."""
    add(lines, *folder.rglob("resolved_study.yaml"))
    with pytest.raises(hivnet.InputError, match=refusal):
        load_study(folder / "resolved_study.yaml")
    now, then = (hivnet.open_results(each).replicates("prep") for each in (folder, finished_town))
    assert now[then.columns].equals(then)
    assert report_again(folder) == [folder / "report.html"]
    assert tables_in(folder)["paired.csv"] == tables_in(finished_town)["paired.csv"]


@pytest.mark.parametrize("lines", EDITS, ids=EDITS.get)
def test_a_users_own_edit_is_refused_with_its_line(folder, finished_town, lines):
    add(lines, folder / "resolved_study.yaml")
    for read in (hivnet.open_results, report_again):
        with pytest.raises(hivnet.InputError, match=rf"resolved_study.yaml, line \d+: .*{EDITS[lines]}"):
            read(folder)
    assert tables_in(folder) == tables_in(finished_town)


def test_an_edit_to_one_section_brings_no_refusal_on_another(folder):
    add(BY_SECTION, *folder.rglob("resolved_study.yaml"))
    add("report.average: mean", folder / "resolved_study.yaml")
    assert report_again(folder) == [folder / "report.html"]


@pytest.mark.parametrize(("old", "new"), [("duration: 3 years", "duration: 2 years"), ("\ntime:", "\ntmie:")])
def test_an_edit_to_what_was_simulated_changes_no_number(folder, finished_town, old, new):
    study = folder / "resolved_study.yaml"
    study.write_text(study.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    assert (
        hivnet.open_results(folder)
        .replicates("prep")
        .equals(hivnet.open_results(finished_town).replicates("prep"))
    )
    with pytest.raises(hivnet.InputError, match="is not as it was when the study ran"):
        report_again(folder)

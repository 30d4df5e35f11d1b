"""`hivnet run`, from a bare folder, and the report that it writes."""

import os
import pty
import re
import shutil
import signal
import subprocess
import time
import xml.etree.ElementTree as ElementTree
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest
from commands import BIN, hivnet, hivnet_process, snakemake
from matplotlib.colors import to_hex
from playwright.sync_api import sync_playwright
from scipy import stats
from support import stored_files, town

from hivnet.analysis.drawing import draw
from hivnet.analysis.results import StoredResults
from hivnet.analysis.standard_figures import lead_figure, standard_figures
from hivnet.study.schema.report import FigureSpec

pytestmark = pytest.mark.xdist_group("run")

LONGER = '=HYPERLINK("x") <img src=x onerror=alert(1)> $\\oops$'
PINK = "@<b>Pink</b>"
STUDY = {
    "title": "Longer on PrEP in <script>alert(1)</script>",
    "population.size": 1500,
    "population.races": {"replace": {"pink": "40%", "teal": "60%"}},
    "population.names": {"pink": PINK},
    "transmission.scale": 2,
    "scales": {"replace": {"default": {"replicates": 12}}},
    "scenarios.longer": {"label": LONGER, "based_on": "prep", "set": {"prep.stop": {"times": 0.1}}},
}
SCREENS = {"desk": {"width": 1280, "height": 720}, "phone": {"width": 375, "height": 667}}
REACH = np.array([-1, 1]) * stats.t.ppf(0.975, 11) * np.sqrt(13 / 12)
"""A prediction interval from 12 replicates, in their standard deviations."""
NUMBER = r"(\d+(?:\.\d+)?)"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "my {folder}"
    folder.mkdir()
    town(folder, **STUDY)
    done = hivnet_process("run", "town.yaml", "--cores", 2, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder, done


@pytest.fixture(scope="module")
def folder(finished):
    return finished[0] / "results/town"


@pytest.fixture(scope="module")
def results(folder):
    return StoredResults(folder, folder / "store")


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, names)), None),
            args=["--disable-background-networking", "--disable-component-update"],
        )


def opened(browser, folder, screen="desk"):
    """The page, and all that it complains of or asks for."""
    page, heard = browser.new_page(viewport=SCREENS[screen]), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: heard.append(happening))
    page.on("request", lambda request: request.url.endswith("report.html") or heard.append(request))
    page.goto((folder / "report.html").as_uri())
    return page, heard


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")


def test_it_prints_the_answer_and_no_log_and_leaves_only_results(finished, folder):
    here, done = finished
    said = done.stdout + done.stderr
    assert len(said.splitlines()) <= 40 and not re.search(r"Traceback|Warning|localrule|Finished job", said)
    assert done.stdout.strip().startswith(f"Compared with “PrEP”, “{LONGER}” averts")
    assert done.stdout.endswith("Report: results/town/report.html\n")
    assert "too short for the burn-in to level off" in done.stderr
    (log,) = folder.glob("logs/run-*.log")
    assert "Simulating longer" in log.read_text() and log.name in done.stderr
    assert sorted(path.name for path in here.iterdir()) == ["results", "town.yaml"]


def test_every_output_gives_one_estimate(finished, folder, results, browser):
    replicates = pd.read_csv(folder / "tables/replicates.csv").query("group == 'all'")
    by_measure = replicates.pivot(index="replicate", columns=["measure", "scenario"], values="value")
    infections, years = by_measure["infections"], by_measure["prep_person_years"]
    averted, added = infections.prep - infections.longer, years.longer - years.prep
    share, inverse = 100 * averted.sum() / infections.prep.sum(), averted.sum() / added.sum()
    pia = [share, *share + REACH * (100 * averted / infections.prep).std()]
    nnt = [1 / inverse, *1 / (inverse - REACH * (averted - inverse * added).std() / added.mean())]
    text = "{:.1f} ({:.1f} to {:.1f})".format(*pia)

    page, _ = opened(browser, folder)
    printed = finished[1].stdout.strip().splitlines()[0]
    assert page.inner_text(".answer") == printed
    interval = rf"{NUMBER}%? to {NUMBER}"
    numbers = re.search(
        rf"averts {NUMBER}%.* {interval}.* {NUMBER} fewer.* {NUMBER} more.*\({interval}", printed
    )
    rounded = [*np.round(pia, 1), round(averted.mean()), *np.round(nnt)]
    assert list(map(float, numbers.groups())) == rounded
    row = page.locator("tbody tr").first.locator("th, td").all_inner_texts()
    assert row[:4] == [LONGER, "PrEP", "All men", text] and row[5] == "{:.0f} ({:.0f} to {:.0f})".format(*nnt)

    paired = pd.read_csv(folder / "tables/paired.csv").set_index(["scenario", "group", "measure"])
    sheet = (
        pd.read_excel(folder / "results.xlsx", "Effects")
        .set_index(["Scenario", "Group"])
        .loc[LONGER, "All men"]
    )
    for measure, heading, expected in (("pia_paired_pct", "PIA (%)", pia), ("nnt_paired", "NNT", nnt)):
        assert paired.loc[("longer", "all", measure), ["estimate", "low", "high"]].tolist() == pytest.approx(
            expected
        )
        assert sheet[[heading, f"{heading}, low", f"{heading}, high"]].tolist() == pytest.approx(expected)
    assert printed in pd.read_excel(folder / "results.xlsx", "Answer", header=None)[1].tolist()
    summary = pd.read_csv(folder / "tables/summary.csv", index_col=0)
    assert summary.loc[f"'{LONGER}", "PIA, paired (%)"] == text.replace(" to", ",")

    forest = draw(results, standard_figures(results)["averted"])[0].axes[1]
    for axis, name in ((lead_figure(results)[0].axes[1], "answer"), (forest, "averted")):
        interval, point = axis.lines[:2]
        assert [*point.get_xdata(), *interval.get_xdata()] == pytest.approx(pia)
        assert text in ElementTree.parse(folder / f"figures/{name}.svg").getroot().itertext()

    unfold(page)
    assert "unpaired" not in page.inner_text("body").lower()


def test_the_replicates_give_the_released_summaries(folder):
    keys = ["scenario", "group", "measure"]
    replicates = pd.read_csv(folder / "tables/replicates.csv")
    outcomes = pd.read_csv(folder / "tables/outcomes.csv").set_index(keys)["median"]
    assert list(replicates) == ["scenario", "replicate", "group", "measure", "value"]
    medians = replicates.groupby(keys).value.median().replace(np.inf, np.nan)
    pd.testing.assert_series_equal(medians, outcomes.sort_index(), check_names=False)


@pytest.mark.parametrize("screen", SCREENS)
def test_the_first_screen_has_the_answer_and_a_figure_and_nothing_overflows(browser, folder, screen):
    page, heard = opened(browser, folder, screen)
    for part in ("h1", ".question", ".answer", "img"):
        box = page.locator(part).first.bounding_box()
        assert box["height"] > 15 and box["y"] + box["height"] <= SCREENS[screen]["height"], part
    assert not page.locator("details table").first.is_visible()
    unfold(page)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")
    assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS[screen]["width"]
    assert not heard


def test_the_page_has_no_raw_key_or_empty_row_and_labels_stay_text(browser, folder):
    page, _ = opened(browser, folder)
    unfold(page)
    text = page.inner_text("body")
    assert page.title() == STUDY["title"] and LONGER in text and PINK in text
    assert not page.locator("script, b, [onerror]").count()
    words = re.findall(r"\b[a-z]+[._][a-z_.]+\b|undefined|\bnan\b|\bties\b", text)
    assert set(words) == {"town.yaml", "results.xlsx", "methods.txt"}
    assert "Probability of stopping PrEP: 0.002589 /week in place of 0.02589 /week." in text
    rows = page.eval_on_selector_all(
        "tbody tr", "rows => rows.map(r => [...r.querySelectorAll('td')].map(c => c.innerText).join(''))"
    )
    assert len(rows) > 100 and all(row.strip("–") for row in rows)


def test_in_print_the_details_unfold_and_fit_the_paper(browser, folder):
    page, _ = opened(browser, folder)
    page.set_viewport_size({"width": 673, "height": 1000})  # This is A4, within its margins.
    page.emulate_media(media="print")
    assert page.evaluate("document.querySelector('#methods').checkVisibility()")
    assert page.evaluate("document.documentElement.scrollWidth") <= 673


def test_the_workbook_has_numbers_as_numbers_and_labels_as_text(folder):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {LONGER, PINK} <= {cell.value for cell in cells if cell.quotePrefix}
    assert not [
        c.value
        for c in cells
        if c.data_type == "s" and c.column > 3 and re.match(r"−?\d+(\.\d+$|[\d.]* \()", c.value)
    ]
    parameters = pd.read_excel(folder / "results.xlsx", "Parameters").set_index("Parameter")
    assert parameters.loc["Probability of stopping PrEP"].tolist()[2:] == [
        *(0.02589, "per week", "A stand-in, from San Francisco (Le Guillou et al. 2021)", LONGER)
    ]
    assert parameters.loc["Number of men at the start", "Source"] == "town.yaml"


def test_the_methods_say_what_was_run(folder):
    methods = (folder / "methods.txt").read_text(encoding="utf-8")
    for fact in (
        "1,500 men",
        "12 replicates of a burn-in of 2 years",
        "12 replicates of each of 3 scenarios for 3 years",
    ):
        assert fact in methods
    assert "in the probability of stopping PrEP: 0.002589 /week in place of 0.02589 /week." in methods
    assert "“A stand-in, from San Francisco" in methods and "without regard to race" in methods
    assert "closed population" in methods and re.search("reflect [^.]*variation between burn-ins", methods)


def test_a_scenario_keeps_its_colour_and_rates_go_by_the_year_from_zero(results):
    specs, (over_time, by_group) = standard_figures(results), lead_figure(results)[0].axes
    incidence, cascade, averted = (
        draw(results, specs[name])[0] for name in ("incidence", "cascade", "averted")
    )
    boxes = draw(results, FigureSpec(title="", kind="boxes", measure="pia_paired_pct"))[0]
    colours = [to_hex(line.get_color()) for line in incidence.axes[0].lines]
    assert len(set(colours)) == 3
    assert [to_hex(bar.get_facecolor()) for bar in cascade.axes[0].patches[:3]] == colours
    for shown in (over_time.lines, [axis.lines[0] for axis in averted.axes]):
        assert [to_hex(line.get_color()) for line in shown] == colours[1:]
    assert [to_hex(box.get_facecolor()) for box in boxes.axes[0].patches] == colours[1:]
    assert to_hex(by_group.lines[0].get_color()) == colours[2]
    assert re.search("PrEP: compared with “No PrEP”\n.*compared with “PrEP”", boxes.get_suptitle())
    unpaired = draw(results, FigureSpec(title="", kind="boxes", measure="pia_pct", scenarios=["prep"]))[0]
    assert unpaired.get_suptitle() == "Unpaired, against the median of “No PrEP”"

    axis, last_year = incidence.axes[0], results.values["prep", "all", "incidence_per_100py"]
    assert axis.get_ylim()[0] == 0 and axis.lines[1].get_xdata().tolist() == [1, 2, 3]
    assert axis.lines[1].get_ydata()[-1] == pytest.approx(last_year.mean())
    band = axis.collections[1].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 3, 1]) == pytest.approx(
        last_year.mean() + REACH * last_year.std(ddof=1)
    )


def test_vector_figures_keep_their_text(folder):
    for name in ("answer", "averted", "incidence", "cascade"):
        pdf = (folder / f"figures/{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
        assert any(
            "HIV" in text for text in ElementTree.parse(folder / f"figures/{name}.svg").getroot().itertext()
        )


@pytest.mark.integration
def test_snakemake_shares_its_store(finished, folder, tmp_path):
    assert hivnet("init", tmp_path).returncode == 0
    shutil.copy(finished[0] / "town.yaml", tmp_path)
    done = snakemake(tmp_path, "-n", study="town.yaml", results=folder.parent)
    assert "Nothing to be done" in done.stdout + done.stderr


@pytest.mark.integration
def test_in_a_terminal_ctrl_c_loses_nothing(finished, folder, tmp_path):
    shutil.copy(finished[0] / "town.yaml", tmp_path)
    shutil.copytree(folder, tmp_path / "out/town")
    before, (ours, its), shown = stored_files(tmp_path), pty.openpty(), bytearray()
    os.set_blocking(ours, False)
    running = subprocess.Popen(
        [BIN / "hivnet", "run", "town.yaml", "--results", "out", "--cores", "2", "replicates=40", "batch=2"],
        cwd=tmp_path,
        stdout=its,
        stderr=its,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def next_batch(made):
        while (now := stored_files(tmp_path)) == made and running.poll() is None:
            with suppress(BlockingIOError):
                shown.extend(os.read(ours, 65536))
            time.sleep(0.01)
        return now

    made = next_batch(before)
    for job in psutil.Process(running.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            job.send_signal(signal.SIGINT)  # Snakemake and its jobs must leave the interrupt to hivnet.
    made = next_batch(next_batch(next_batch(made)))
    jobs = psutil.Process(running.pid).children(recursive=True)
    os.killpg(running.pid, signal.SIGINT)  # A batch has only just been finished.
    assert running.wait() == 130
    shown += os.read(ours, 65536)
    assert re.search(rb"(Scenario|Burn-in) replicates.*%.* left", shown) and b"Finished work is kept" in shown
    assert b"jobs were finished earlier" in shown
    assert b"Traceback" not in shown and made.items() <= stored_files(tmp_path).items()
    while any(map(is_alive, jobs)):
        time.sleep(0.01)
    assert len(jobs) > 1 and not list(tmp_path.glob("out/town/store/claims/*"))
    assert len(stored_files(tmp_path)) < len(made) + 4


@pytest.mark.integration
def test_a_failure_names_its_cause_and_its_log(finished, folder, tmp_path):
    shutil.copy(finished[0] / "town.yaml", tmp_path)
    copy = shutil.copytree(folder, tmp_path / "results/town")
    (batch := next(copy.glob("store/runs/*/*.h5"))).write_bytes(b"half a file")
    (copy / "report.html").unlink()
    done = hivnet_process("run", "town.yaml", cwd=tmp_path)
    assert done.returncode == 2 and f"error: {batch.relative_to(tmp_path)}: is truncated" in done.stderr
    assert "Error in rule report" in (tmp_path / done.stderr.split("The log is ")[-1].strip()).read_text()


@pytest.mark.slow
def test_a_users_process_that_warns_or_fails_is_named(tmp_path):
    code = "import warnings, hivnet\nclass Own(hivnet.Process):\n    def step(self, now):\n        {}\n"
    town(tmp_path, processes={"own": {"class": "own.py:Own"}})
    (tmp_path / "own.py").write_text(code.format("warnings.warn('Mind the gap')"))
    done = hivnet_process("run", "town.yaml", cwd=tmp_path)
    assert done.returncode == 0 and "own.py, line 4: Mind the gap" in done.stderr
    assert "Mind the gap" in (tmp_path / "results/town/report.html").read_text(encoding="utf-8")
    for line, cause in (("1 / 0", "ZeroDivisionError"), ("import os; os.kill(os.getpid(), 9)", "was killed")):
        (tmp_path / "own.py").write_text(code.format(line))
        done = hivnet_process("run", "town.yaml", cwd=tmp_path)
        assert done.returncode and cause in done.stderr and "The log is results/town/logs/" in done.stderr
        assert "Traceback" not in done.stderr

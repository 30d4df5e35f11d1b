"""The files in a study's results folder."""

import time
from collections.abc import Sequence
from pathlib import Path

PLAN_FILE, RESOLVED_STUDY, RESOLVED_PUBLISHED = "plan.json", "resolved_study.yaml", "resolved_published.csv"
DESCRIPTIONS = (RESOLVED_STUDY, RESOLVED_PUBLISHED, PLAN_FILE)
"""They tell a report what was run."""
STORE, PLANS, EARLIER, LOGS = "store", "plans", "earlier", "logs"
WORKBOOK, METHODS = "results.xlsx", "methods.txt"
REPORTED, CALIBRATED, SENSITIVITY, OPTIMISED = "reported", "calibrated", "sensitivity", "optimised"
OUTPUTS = {
    REPORTED: ("report.html", "tables/outcomes.csv"),
    CALIBRATED: ("calibration.html", "tables/calibration.csv", "calibrated.yaml"),
    SENSITIVITY: ("sensitivity.html",),
    OPTIMISED: ("optimise.html",),
}
TARGETS = {"all": REPORTED, "calibrate": CALIBRATED, "sensitivity": SENSITIVITY, "optimise": OPTIMISED}
"""The report that each word of a command line asks for."""


def reports_asked(words: Sequence[str]) -> set[str]:
    """By Snakemake's targets, which lie among the other words of its command line."""
    words = [word for word in words if "=" not in word]
    named = {(TARGETS | {"report": REPORTED}).get(word) for word in words}
    asked = {
        name for name, files in OUTPUTS.items() if name in named or any(w.endswith(files) for w in words)
    }
    return asked or {REPORTED}


def earlier_folder(folder: Path, files: Sequence[str]) -> Path:
    """For reports that are set aside. It is named after the time at which the last was written."""
    latest = max(((folder / name).stat().st_mtime for name in files), default=0)
    return folder / EARLIER / time.strftime("%Y-%m-%d-%H%M%S", time.gmtime(latest))


def is_earlier(folder: Path) -> bool:
    """Whether it holds a report that was set aside, whose replicates are still in the study's store."""
    return folder.resolve().parent.name == EARLIER and not (folder / STORE).exists()


def store_of(folder: Path) -> Path:
    return (folder.resolve().parents[1] if is_earlier(folder) else folder) / STORE


def list_of_written(folder: Path, report: str) -> Path:
    name = "written.txt" if report == REPORTED else f"written_{report}.txt"
    return folder / name if is_earlier(folder) else folder / STORE / name


def written_by(folder: Path, report: str) -> list[str]:
    """The files of the latest such report."""
    record = list_of_written(folder, report)
    names = record.read_text(encoding="utf-8").splitlines() if record.exists() else []
    return [name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]

"""Setting aside the pages in a folder that a run of a changed study would leave out of date."""

import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.document import parse_yaml, read_yaml
from hivnet.store.descriptions import edited_keys
from hivnet.store.folders import (
    CALIBRATED,
    OPTIMISED,
    OUTPUTS,
    PLANS,
    REPORTED,
    RESOLVED_STUDY,
    SENSITIVITY,
    STORE,
    earlier_folder,
    written_by,
)

OF_NO_PAGE = (
    "format",
    "title",
    "summary",
    "citation",
    "sources",
    "slips",
    "report",
    "scales",
    "seed",
    "solved",
)
NOT_OF = {
    REPORTED: ("uncertain", "sensitivity", "optimise"),
    CALIBRATED: ("uncertain", "sensitivity", "optimise", "economics", "start_from"),
    SENSITIVITY: ("optimise",),
    OPTIMISED: ("uncertain", "sensitivity"),
}
MAY_GROW = ("scenarios", "grids", "burnins", "outcomes")


def _changed_key(then: Mapping[str, Any], now: Mapping[str, Any], report: str) -> str | None:
    for key in (key for key in {**then, **now} if key not in (*OF_NO_PAGE, *NOT_OF[report])):
        old, new = (study.get(key) or {} for study in (then, now))
        if key in MAY_GROW:
            old, new = (section.get("replace", section) for section in (old, new))
            new = {name: new.get(name) for name in old}
        if old != new:
            return key
    return None


class Superseded:
    def __init__(self, folder: Path, study: str, planned: Collection[str]) -> None:
        """`study` is the text of the one that is to run, which writes the `planned` reports afresh."""
        self.folder, self.reasons = folder, dict[str, str]()
        try:
            edits = edited_keys(folder, folder / STORE)
        except InputError:
            edits = ["its syntax"]
        if edits:
            self.reasons[REPORTED] = f"{RESOLVED_STUDY} has an edit to {edits[0]}"
        for report in (report for report in OUTPUTS if report not in (*planned, *self.reasons)):
            markers = folder.glob(f"{STORE}/{PLANS}/*/{report}")
            for then in (read_yaml(marker.with_name(RESOLVED_STUDY)) for marker in markers):
                if key := _changed_key(then, parse_yaml(study, RESOLVED_STUDY), report):
                    self.reasons[report] = f"'{key}' has changed since {OUTPUTS[report][0]} was made"
        files = (name for report in self.reasons for name in written_by(folder, report))
        self.files = [name for name in files if (folder / name).is_file()]
        self.kept_in = earlier_folder(folder, self.files)

    @property
    def warnings(self) -> list[str]:
        return [
            f"In {self.folder}, {reason}. So that report is moved to {self.kept_in}."
            for reason in (self.reasons.values() if self.files else ())
        ]

    def set_aside(self) -> None:
        for name in self.files:
            (self.kept_in / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(self.folder / name, self.kept_in / name)
        for report in self.reasons:
            for marker in self.folder.glob(f"{STORE}/{PLANS}/*/{report}"):
                marker.unlink()

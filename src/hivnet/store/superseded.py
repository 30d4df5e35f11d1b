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


def _study_of(folder: Path, report: str) -> Path | None:
    """That which the folder's page describes."""
    markers = folder.glob(f"{STORE}/{PLANS}/*/{report}")
    paths = (
        [folder / RESOLVED_STUDY] if report == REPORTED else [m.with_name(RESOLVED_STUDY) for m in markers]
    )
    return next(filter(Path.is_file, paths), None)


class Superseded:
    def __init__(self, folder: Path, study: str, planned: Collection[str]) -> None:
        """`study` is the text of the one that is to run, which writes the `planned` reports afresh."""
        self.folder, self.planned, self.reasons = folder, planned, dict[str, str]()
        for report in OUTPUTS:
            try:
                if report not in planned and (then := _study_of(folder, report)):
                    if key := _changed_key(read_yaml(then), parse_yaml(study, RESOLVED_STUDY), report):
                        self.reasons[report] = f"'{key}' has changed since {OUTPUTS[report][0]} was made"
                elif report == REPORTED and edited_keys(folder, folder / STORE):
                    self.reasons[report] = f"{RESOLVED_STUDY} has been edited"
            except InputError:
                self.reasons[report] = f"{RESOLVED_STUDY} has been edited"
        self.files = {
            name: r for r in self.reasons for name in written_by(folder, r) if (folder / name).is_file()
        }
        self.kept_in = earlier_folder(folder, list(self.files))

    @property
    def warnings(self) -> list[str]:
        return [
            f"In {self.folder}, {reason}. So that report is kept in {self.kept_in}."
            for reason in (self.reasons.values() if self.files else ())
        ]

    def set_aside(self) -> None:
        """One that is to be written afresh stays until then, for its study may be the one that is run."""
        for name, report in self.files.items():
            (self.kept_in / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(self.folder / name, self.kept_in / name)
            if report not in self.planned:
                (self.folder / name).unlink()
        for report in self.reasons:
            for marker in self.folder.glob(f"{STORE}/{PLANS}/*/{report}"):
                marker.unlink()

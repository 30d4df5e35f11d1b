"""The tables, figures and pages of a finished run, from its store alone: for its last job, and `hivnet
report`."""

from pathlib import Path

from hivnet.analysis.report import make_report
from hivnet.analysis.results import StoredResults
from hivnet.calibrate.posterior import Posterior
from hivnet.calibrate.report import write_calibration
from hivnet.economics.section import economics_section
from hivnet.errors import InputError
from hivnet.files import remove_leftovers
from hivnet.reading.notices import say
from hivnet.store.claims import claim
from hivnet.store.descriptions import PRESENTATION, edited_keys, only_shows, read_plan, with_edits
from hivnet.store.findings import Findings
from hivnet.store.folders import (
    CALIBRATED,
    EARLIER,
    OPTIMISED,
    OUTPUTS,
    PLAN_FILE,
    PLANS,
    REPORTED,
    RESOLVED_STUDY,
    SENSITIVITY,
    STORE,
    is_earlier,
    store_of,
)


def _make(results: StoredResults, folder: Path, unmark: bool = True) -> Findings:
    calibration = results.plan.get("calibration")
    warnings = list(Posterior(results.study, results.store, calibration).warnings()) if calibration else []
    findings = make_report(results, folder, economics_section, unmark, warnings)
    say(findings.warnings)
    return findings


def write_report(marker: Path) -> None:
    store = marker.parents[2]
    results = StoredResults(marker.parent, store)
    for view in results.runs.values():
        remove_leftovers(view.stored.paths)
    _make(results, store.parent).write(marker)


def _latest_plan(store: Path, report: str, holding: str) -> Path | None:
    """The marker of the plan that was last reported, or else of the last that was begun."""
    plans = sorted(store.glob(f"{PLANS}/*/{PLAN_FILE}"), key=lambda path: path.stat().st_mtime, reverse=True)
    markers = [path.with_name(report) for path in plans if holding in read_plan(path.parent)]
    return next((marker for marker in markers if marker.exists()), markers[0] if markers else None)


def _report(folder: Path, store: Path) -> bool:
    if not (folder / PLAN_FILE).is_file() or not (folder / RESOLVED_STUDY).is_file():
        marker = None if is_earlier(folder) else _latest_plan(store, REPORTED, "runs")
        # A report that was set aside must not come back beside the pages that took its place.
        others = (any(store.glob(f"{PLANS}/*/{report}")) for report in (SENSITIVITY, OPTIMISED))
        if marker is None or (not marker.exists() and (folder / EARLIER).is_dir() and any(others)):
            return False
        write_report(marker)
        return True
    edits = edited_keys(folder, store)
    if key := next((key for key in edits if not only_shows(key)), None):
        raise InputError(
            f"{folder / RESOLVED_STUDY}: {key}: is not as it was when the study ran, so the report would "
            f"describe what was not simulated. Undo the edit, or run the study. Only these sections can be "
            f"edited here: {', '.join(PRESENTATION)}."
        )
    _make(StoredResults(folder, store), folder, unmark=bool(edits) and not is_earlier(folder))
    return True


def report_again(folder: Path) -> list[Path]:
    """Returns the pages that it made."""
    # A run's last job need not wait for their libraries to load.
    from hivnet.optimise.report import write_allocation
    from hivnet.sensitivity.report import write_sensitivity

    if not (store := store_of(folder)).is_dir():
        studies = [str(found.parent) for found in sorted(folder.glob(f"*/{STORE}"))]
        cure = (
            f"Name one of: {', '.join(studies)}." if studies else f"Name a study's folder, with its {STORE}/."
        )
        raise InputError(f"{folder}: holds no stored results. {cure}")
    if is_earlier(folder):  # No run writes there, so it needs no claim.
        made = [REPORTED] if _report(folder, store) else []
    else:
        release = claim(folder)
        try:
            made = [REPORTED] if _report(folder, store) else []
            pages = {
                CALIBRATED: write_calibration,
                SENSITIVITY: write_sensitivity,
                OPTIMISED: write_allocation,
            }
            for name, write in pages.items():
                marker = _latest_plan(store, name, "posterior" if name == CALIBRATED else name)
                if marker and (marker.exists() or not made):
                    edits = edited_keys(folder, store)
                    write(with_edits(marker.parent, folder, edits) / name if edits else marker)
                    made.append(name)
        finally:
            release()
    if not made:
        raise InputError(f"{folder}: holds no plan of a run. Run the study with hivnet run.")
    return [folder / OUTPUTS[report][0] for report in made]

"""`hivnet status`: how far a run has come, on this machine or on a cluster."""

from pathlib import Path

from hivnet.cli.arguments import RunFolder, study_folders
from hivnet.cli.terminal import show
from hivnet.execute.progress import read_progress
from hivnet.execute.slurm.commands import SlurmError
from hivnet.execute.slurm.overview import MOST_ERRORS_SHOWN, Overview
from hivnet.execute.slurm.reasons import is_ordinary
from hivnet.execute.slurm.reminders import tally
from hivnet.execute.slurm.requests import about_waiting
from hivnet.execute.slurm.submissions import errors_in, refusals_in
from hivnet.plan.stages import REPORTS
from hivnet.reading.notices import say
from hivnet.store.folders import OUTPUTS, STORE


def _state(overview: Overview, finished: bool) -> str:
    if (driver := overview.driver) and driver.state == "PENDING":
        advice = "" if is_ordinary(driver.reason) else f" {about_waiting(driver, for_driver=True)}"
        return (
            f"is waiting. Job {driver.id}, which runs Snakemake, is in the queue ({driver.reason}).{advice}"
        )
    if finished and not overview.running:
        return "is finished."
    if driver or overview.running:
        return f"is running, as {f'job {driver.id}' if driver else overview.running}."
    return "has stopped before its end. To go on, start it again with the same command."


def show_status(folder: Path) -> None:
    overview, stages = Overview(folder), read_progress(folder / STORE)
    pages = [folder / outputs[0] for outputs in OUTPUTS.values() if (folder / outputs[0]).exists()]
    finished = all(stage.done == stage.planned for stage in stages if stage.name == REPORTS) and bool(pages)
    try:
        state, tasks = _state(overview, finished), overview.tasks
    except SlurmError as error:
        say([str(error)])
        state, tasks = (
            "is finished." if finished else "is not finished, and SLURM cannot be asked about it.",
            [],
        )
    rows = [[stage.name, f"{stage.done:,}", f"{stage.planned:,}"] for stage in stages]
    show(f"{folder} {state}", [["Stage", "Done", "Planned"], *rows] if rows else [])
    if tasks:
        print(f"Tasks: {', '.join(tally(tasks))}.")
    for reason, task in {task.reason: task for task in tasks if task.state == "PENDING"}.items():
        if not is_ordinary(reason):
            print(f"{reason}: {about_waiting(task)}")
    for page in pages:
        print(f"Report: {page}" if finished else f"The last report that was finished: {page}")
    if not finished and overview.log and overview.log.exists():
        troubles = (refusals_in(overview.log) if overview.running else []) + errors_in(overview.log)
        print(*troubles[-MOST_ERRORS_SHOWN:], f"Log: {overview.log}", sep="\n")


def status(folder: RunFolder = None) -> None:
    """Show how far a run has come."""
    for number, found in enumerate(study_folders(folder)):
        print(end="\n" * bool(number))
        show_status(found)

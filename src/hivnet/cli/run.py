"""`hivnet run`: a whole study on this machine, with a progress bar, and then its answer."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any, TextIO

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

from hivnet.cli.arguments import SnakemakeConfig
from hivnet.errors import InputError
from hivnet.execute.launching import RunFailed, launch, new_log
from hivnet.execute.progress import TimeLeft
from hivnet.plan.options import CONFIG, Options, read_config, read_options, split_words
from hivnet.plan.plan import Plan
from hivnet.store.findings import Findings
from hivnet.store.folders import TARGETS
from hivnet.study.extending import shipped_studies

# With these limits, a run without a terminal prints fewer than 40 lines.
MOST_WARNINGS, MOST_SENTENCES, PROGRESS_LINES = 6, 12, 7
QUIET_SECONDS = 20
INTERRUPTED = 130
IN_ASCII = str.maketrans("\N{MINUS SIGN}\N{EN DASH}“”", '--""')


def _is_project_folder() -> bool:
    """Another workflow's folder may have the same files."""
    rules = Path("Snakefile")
    return CONFIG.is_file() and rules.is_file() and b"hivnet" in rules.read_bytes()


def options_from(words: Sequence[str], results: str | None) -> tuple[list[str], Options]:
    """The first word is the study, unless an option or a project folder's config.yaml names it."""
    has_study = bool(words) and words[0].partition("=")[0] not in (*TARGETS, *Options.keys())
    targets, given = split_words(words[has_study:])
    for key, value in (("study", words[0] if has_study else None), ("results", results)):
        if value is not None and given.setdefault(key, value) != value:
            raise InputError(f"{key}: is given twice, as {value} and as {given[key]}. Keep one.")
    config: dict[str, Any] = (read_config(CONFIG) if _is_project_folder() else {}) | given
    if not config.get("study"):
        raise InputError(f"Name a study file, or one of the shipped studies: {', '.join(shipped_studies())}.")
    return targets, read_options(config | {"slurm": None})


def _cores(text: str) -> int:
    if text == "all":
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or not int(text):
        raise InputError(f"--cores {text}: must be a whole number from 1, or all.")
    return int(text)


def _print(text: str, file: TextIO) -> None:
    """On one line, unless a terminal wraps it. A label in it can send the terminal no command."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    if file.isatty():
        line = fill(line, min(Console().width, 100), break_long_words=False, break_on_hyphens=False)
    encoding = file.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):  # A question mark in place of a minus sign would mislead.
        line = line.translate(IN_ASCII)
    print(line.encode(encoding, "replace").decode(encoding), file=file, flush=True)


def _warn(warnings: Sequence[str], rest: str) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        _print(f"warning: {warning}", sys.stderr)
    if len(warnings) > MOST_WARNINGS:
        _print(f"warning: {len(warnings) - MOST_WARNINGS} more are {rest}.", sys.stderr)


def _in_words(seconds: float) -> str:
    if seconds < 55:
        return f"{5 * max(round(seconds / 5), 1)} s"
    return f"{round(seconds / 60)} min" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


@contextmanager
def _showing_progress(plan: Plan, cores: int, log: Path) -> Iterator[Callable[[], None]]:
    """Yields what brings the bar up to date. Without a terminal, a few lines take its place."""
    left, console, looked, done = TimeLeft(plan, cores), Console(stderr=True), 0.0, 0.0
    columns = SpinnerColumn(), TextColumn("{task.description:<20}"), BarColumn(28), TaskProgressColumn()
    has_bar = console.is_interactive and sys.stderr.isatty()
    progress = Progress(
        *columns, TextColumn("{task.fields[left]}"), console=console, transient=True, refresh_per_second=4
    )
    bar = progress.add_task(left.stage, total=1, left="")

    said = 0, left.began
    if 0 < (kept := left.jobs - len(left.waiting)) < left.jobs:
        _print(f"{kept:,} of its {left.jobs:,} jobs were finished earlier, and are kept.", sys.stderr)

    def look() -> None:
        nonlocal looked, done, said
        if (now := time.monotonic()) < looked + 1:
            return
        if not left.compiling and now < left.began + 120 and b"Compiling" in log.read_bytes():
            left.allow_for_compiling()
            _print("The first run compiles the engine, which takes about a minute.", sys.stderr)
        seconds, looked = left.seconds(), now
        done = min(max(done, (now - left.began) / (now - left.began + seconds + 1)), 0.99)
        words = f"about {_in_words(seconds)} left"
        progress.update(bar, completed=done, description=left.stage, left=words)
        if not has_bar and int(done * PROGRESS_LINES) > said[0] and now > said[1] + QUIET_SECONDS:
            said = int(done * PROGRESS_LINES), now
            _print(f"{done:.0%} done, {words}. {left.stage}.", sys.stderr)

    with progress if has_bar else nullcontext():
        yield look


def _stop(number: int, _: object) -> None:
    raise KeyboardInterrupt


def run_study(words: Sequence[str], cores: str, results: str | None) -> None:
    (targets, options), count = options_from(words, results), _cores(cores)
    plan = Plan(options, targets, quiet=True)
    plan.write()()
    early, log = plan.warnings(), new_log(plan)
    _warn(early, "listed by hivnet check")
    _print(f"Running {plan.study.name} on {count} core{'s' * (count > 1)}. The log is {log}", sys.stderr)
    signal.signal(signal.SIGTERM, _stop)
    try:
        with _showing_progress(plan, count, log) as look:
            launch(plan, targets, count, log, look)
    except KeyboardInterrupt:
        _print("Stopped. Finished work is kept: the same command goes on from there.", sys.stderr)
        raise SystemExit(INTERRUPTED) from None
    except RunFailed as failure:
        raise SystemExit(f"error: {failure}") from None
    findings = [Findings.read(report.outputs[-1]) for report in plan.reports.values()]
    answer = [sentence for found in findings for sentence in found.answer]
    print()
    for sentence in (
        answer if len(answer) <= MOST_SENTENCES else [*answer[: MOST_SENTENCES - 4], "...", *answer[-3:]]
    ):
        _print(sentence, sys.stdout)
    warnings = dict.fromkeys(warning for found in findings for warning in found.warnings)
    _warn(
        [new for new in warnings if not any(new in said for said in early[:MOST_WARNINGS])], "in the report"
    )
    print()
    for report in plan.reports.values():
        print(f"Report: {report.outputs[0]}")


def run(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="STUDY [calibrate|sensitivity|optimise] [KEY=VALUE]...",
            help=(
                "A shipped study's name or a study file, and then options such as replicates=64, "
                "burnins=32, scenarios=NAME,NAME, seed=2, scale=paper or start_from=every."
            ),
        ),
    ] = None,
    cores: Annotated[str, typer.Option(metavar="N", help="How many to use.")] = "all",
    results: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where the study's folder is made. By default, results.")
    ] = None,
    config: SnakemakeConfig = False,
) -> None:
    """Run a whole study on this machine, print its answer, and write its report.

    What was simulated before is not simulated again, so an interrupted run goes on from where it stopped.
    """
    run_study(words or [], cores, results)

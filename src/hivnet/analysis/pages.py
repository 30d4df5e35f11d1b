"""What a report of any kind writes with: its list of files, its pictures and its templates."""

import base64
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hivnet import __version__
from hivnet.analysis.formatting import quoted, write_csv
from hivnet.analysis.style import FORMATS, NARROW, Drawn, as_png, save, styled
from hivnet.errors import InputError
from hivnet.files import write_text
from hivnet.reading.notices import say
from hivnet.store.descriptions import read_plan
from hivnet.store.findings import Findings
from hivnet.store.folders import OUTPUTS, PLANS, list_of_written, store_of, written_by
from hivnet.store.hdf5 import made_by

MISSING_LETTERS = (
    "The figures' font lacks some letters of your labels, so they show as boxes here and in the PNG and PDF "
    "files. The SVG files have them all."
)


class Picture(NamedTuple):
    title: str
    note: str
    png: str
    """Encoded for a page."""
    narrow_png: str
    """The same figure laid out for a phone, or else empty."""


def unlike(name: str, taken: Collection[str]) -> str:
    """A standard file gives way to a study's own table or figure of the same name."""
    folded = {other.casefold() for other in taken}
    return next(free for free in (name + "_" * k for k in count()) if free not in folded)


class Outputs:
    """Writes into a study's folder, and lists what it wrote so that the next such report can remove it.

    A marker beside a plan says that the report is that plan's. `unmark` removes those of earlier plans.
    """

    def __init__(self, folder: Path, report: str, unmark: bool = True, keep: Sequence[str] = ()) -> None:
        for marker in store_of(folder).glob(f"{PLANS}/*/{report}") if unmark else ():
            marker.unlink()
        self.folder, self.record = folder, list_of_written(folder, report)
        for name in set(written_by(folder, report)) - set(keep):
            (folder / name).unlink(missing_ok=True)
        self.record.write_text("".join(f"{name}\n" for name in keep), encoding="utf-8")
        self.warnings: list[str] = []

    def path(self, name: str) -> Path:
        with self.record.open("a", encoding="utf-8") as record:
            record.write(f"{name}\n")
        return self.folder / name

    def table(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        write_csv(self.path(f"tables/{name}.csv"), rows)

    def figure(
        self, name: str, title: str, draw: Callable[[], Drawn | None], for_phones: bool = False
    ) -> Picture | None:
        """None if there is nothing to draw. One figure that fails must not cost the whole report."""
        try:
            with warnings.catch_warnings(record=True) as caught, styled():
                if (drawn := draw()) is None:
                    return None
                png, *_ = [self.path(f"figures/{name}.{kind}") for kind in FORMATS]
                save(drawn[0], png.with_suffix(""))
                with styled(NARROW):
                    narrow = as_png(again[0]) if for_phones and (again := draw()) else b""
        except (InputError, ValueError, OverflowError) as problem:
            self.warnings.append(f"The figure {quoted(title)} could not be drawn: {problem}.")
            return None
        if any("missing from" in str(warning.message) for warning in caught):
            self.warnings.append(MISSING_LETTERS)
        return Picture(
            title, drawn[1], *(base64.b64encode(data).decode() for data in (png.read_bytes(), narrow))
        )


def makers_of(stored: Iterable[Path]) -> str:
    """The versions that wrote these files, which may be older than the one that reports on them."""
    found = {", ".join(f"{name} {version}" for name, version in made_by(path).items()) for path in stored}
    return "; and by ".join(sorted(found))


def render(template: str, **values: Any) -> str:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return templates.get_template(template).render(**values)


def write_page(
    marker: Path,
    outputs: Outputs,
    title: str,
    findings: Findings,
    exhibits: Sequence[object],
    details: Sequence[object],
    method: str,
    stored: Iterable[Path],
) -> None:
    """That of an analysis, and then its marker. `exhibits` are tables and pictures, and `details` are tables
    that are folded away."""
    plan = read_plan(marker.parent)
    warnings = list(dict.fromkeys([*findings.warnings, *plan["warnings"], *outputs.warnings]))
    page = render(
        "analysis.html",
        title=title,
        answer=findings.answer,
        warnings=warnings,
        exhibits=exhibits,
        details=details,
        method=method,
        seed=plan["seed"],
        version=__version__,
        simulated_by=makers_of(stored),
    )
    write_text(outputs.path(OUTPUTS[marker.name][0]), page)
    say(warnings)
    Findings(findings.answer, warnings).write(marker)

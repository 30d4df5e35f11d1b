"""Writing a report's files."""

import base64
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from hivnet.analysis.formatting import shown, write_csv
from hivnet.analysis.style import save
from hivnet.run.folders import PLANS, list_of_written, store_of, written_by
from hivnet.run.store import made_by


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

    def path(self, name: str) -> Path:
        with self.record.open("a", encoding="utf-8") as record:
            record.write(f"{name}\n")
        return self.folder / name

    def table(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        write_csv(self.path(f"tables/{name}.csv"), rows)

    def figure(self, name: str, figure: Figure) -> str:
        """Returns the PNG, encoded for a page."""
        png, _ = self.path(f"figures/{name}.png"), self.path(f"figures/{name}.pdf")
        save(figure, png.with_suffix(""))
        return base64.b64encode(png.read_bytes()).decode()


def makers_of(stored: Iterable[Path]) -> str:
    """The versions that wrote these files, which may be older than the one that reports on them."""
    found = {", ".join(f"{name} {version}" for name, version in made_by(path).items()) for path in stored}
    return "; and by ".join(sorted(found))


def render(template: str, **values: Any) -> str:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    templates.globals |= {"shown": shown, "isnan": math.isnan}
    return templates.get_template(template).render(**values)

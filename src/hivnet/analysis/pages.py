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
from hivnet.run.plan import REPORTED


class Outputs:
    """Writes into a study's folder, and lists what it wrote so that the next such report can remove it.

    `marker` lies beside the plan, and says afterwards that the report is this plan's.
    """

    def __init__(self, marker: Path) -> None:
        store = marker.parents[2]
        for earlier in store.glob(f"plans/*/{marker.name}"):
            earlier.unlink()
        self.folder = folder = store.parent
        self.record = store / ("written.txt" if marker.name == REPORTED else f"written_{marker.name}.txt")
        for name in self.record.read_text(encoding="utf-8").splitlines() if self.record.exists() else []:
            if (folder / name).resolve().is_relative_to(folder.resolve()):
                (folder / name).unlink(missing_ok=True)
        self.record.write_text("")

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


def render(template: str, **values: Any) -> str:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    templates.globals |= {"shown": shown, "isnan": math.isnan}
    return templates.get_template(template).render(**values)

"""How every figure looks, and how it is saved."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivnet.files import replacing

# Okabe and Ito's palette, which people with any common colour blindness can tell apart
DISTINCT = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LABEL_WIDTH = 40  # characters
WIDTH = 7.2  # inches: two journal columns

Drawn = tuple[Figure, str]
"""A figure, and the sentence that says how to read it."""

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "figure.constrained_layout.wspace": 0.06,
    "text.parse_math": False,  # a label with dollar signs stays text
}


def colours(labels: Sequence[str], ordered: bool = False) -> dict[str, Any]:
    if len(labels) <= (3 if ordered else len(DISTINCT)):
        return dict(zip(labels, DISTINCT, strict=False))
    return dict(zip(labels, matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(labels))), strict=True))


def panels(count: int, height: float = 3.4, same_scale: bool = True) -> tuple[Figure, list[Axes]]:
    columns = min(count, 4)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharey=same_scale, squeeze=False).ravel())
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def save(figure: Figure, stem: Path) -> list[Path]:
    paths = [stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf")]
    for path in paths:
        with replacing(path) as temporary:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
            figure.savefig(temporary, format=path.suffix[1:], dpi=200, metadata=undated)
    return paths

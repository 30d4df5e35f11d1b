"""How every figure looks, and how it is saved."""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivnet.files import replacing

# This is Okabe and Ito's palette, which people with any common colour blindness can tell apart.
DISTINCT = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
LABEL_WIDTH, LONGEST_LABEL = 40, 160  # characters
WIDTH, NARROW = 7.2, 3.6  # These are two columns of a journal, and one, in inches.
DOTS_PER_INCH = 200
FORMATS = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}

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
    "figure.constrained_layout.wspace": 0.06,
    "text.parse_math": False,  # A label with dollar signs stays text.
    # With these two, text stays text that an editor can change.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "hivnet",
}


def styled(width: float = WIDTH) -> AbstractContextManager[None]:
    return matplotlib.rc_context(STYLE | {"figure.figsize": (width, width)})


def is_narrow() -> bool:
    """Whether the figure that is being drawn is for a phone."""
    return matplotlib.rcParams["figure.figsize"][0] == NARROW


def new_figure(height: float) -> Figure:
    return Figure(figsize=(NARROW if is_narrow() else WIDTH, height), layout="constrained")


def wrapped(label: str, width: int = LABEL_WIDTH) -> str:
    """Without control characters, which SVG cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in label)
    cut = text[: LONGEST_LABEL - 1] + "…" if len(text) > LONGEST_LABEL else text
    return fill(cut, width, break_on_hyphens=False)


def panels(
    count: int, height: float = 3.4, same_scale: bool = True, most_on_phones: int = 2
) -> tuple[Figure, list[Axes]]:
    """`height` is that of a single row. Several rows are each a little lower."""
    columns = min(count, most_on_phones if is_narrow() else 2 if count == 4 else 3)
    rows = -(-count // columns)
    figure = new_figure(height * (0.75 if is_narrow() else 1) * (1 if rows == 1 else 0.7 * rows))
    axes = list(figure.subplots(rows, columns, sharey=same_scale, squeeze=False).ravel())
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def panel_title(axis: Axes, title: str) -> None:
    columns = place.get_geometry()[1] if (place := axis.get_subplotspec()) else 1
    axis.set_title(wrapped(title, (40 if is_narrow() else 84) // columns))


def label_rows(figure: Figure, axes: Sequence[Axes], label: str) -> None:
    """The vertical axis, which several rows of panels share."""
    if (place := axes[0].get_subplotspec()) and place.get_geometry()[0] > 1:
        figure.supylabel(wrapped(label, 50), fontsize="medium")
    else:
        axes[0].set_ylabel(wrapped(label, 28 if is_narrow() else LABEL_WIDTH))


def add_legend(figure: Figure, handles: Sequence[Artist], title: str = "", below: bool = False) -> None:
    """Beside the panels if its labels are short, or else `below` them. The figure grows to make room."""
    labels, room = [str(handle.get_label()) for handle in handles], 42 if is_narrow() else 96
    longest = max(map(len, labels))
    if not (below or is_narrow()) and longest <= 16 and len(labels) <= 12:
        figure.legend(handles, labels, loc="outside right center", title=wrapped(title, 18))
        return
    columns = max(min(room // (longest + 7), len(labels)), 1)
    labels = [wrapped(label, room - 7) for label in labels]
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns) + bool(title)
    figure.set_figheight(figure.get_figheight() + 0.19 * lines)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title, columnspacing=1.2)


def as_png(figure: Figure) -> bytes:
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=DOTS_PER_INCH)
    return drawn.getvalue()


def save(figure: Figure, stem: Path) -> None:
    for kind, metadata in FORMATS.items():
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as temporary:
            figure.savefig(temporary, format=kind, dpi=DOTS_PER_INCH, metadata=metadata)
        # Laying it out takes longer than drawing it, and the formats should agree.
        figure.set_layout_engine(None)

"""What is shown: tables, figures and the comparison with published values."""

from typing import Annotated, Literal

from pydantic import Field

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Duration, Moment
from hivnet.study.schema.fields import Name, NonNegative, Number, Section, refusal
from hivnet.study.schema.observed import Goal

PAIRED = NIA, PIA, NNT = "nia_paired", "pia_paired_pct", "nnt_paired"
"""The outcomes that a figure of effects can draw."""


class Exhibit(Section):
    title: str
    """Its heading in the report."""
    note: str = ""
    """Shown below it."""
    scenarios: list[str] = ["*"]
    """The scenarios or burn-ins that it covers. `*` matches anything, but alone it leaves burn-ins out of a
    figure."""
    groups: list[str] = ["all"]
    """The groups that it covers. `races` stands for every race."""


class TableSpec(Exhibit):
    measures: Annotated[dict[str, str], Field(min_length=1)]
    """Outcomes, each with its heading in this table."""
    rows: list[str] = ["scenario"]
    """What runs down the table: `scenario`, `measure`, `group`, or axes of a grid."""
    columns: list[str] = ["measure"]
    """What runs across it."""
    interval: Literal["95%", "quartiles"] = "95%"
    """The range of replicates shown beside their average."""
    targets: bool = False
    """Whether a measure's target is shown above it."""
    parameters: dict[str, str] = {}
    """Keys of parameters to list at the foot, each with its heading."""


class Profile(Section):
    """The pairs for which a regression is drawn. Each combination is a curve."""

    layers: list[str]
    """The layers, each of which gets a panel."""
    along: Literal["tie_weeks", "combined_age"]
    """The horizontal axis."""
    range: tuple[Number, Number]
    """The two ends of that axis."""
    combined_ages: list[Number] = [70]
    """The sums of the two ages that are drawn, when the axis is `tie_weeks`."""
    on_prep: list[bool] = [False]
    """Whether a man in the pair is on PrEP."""


class FigureSpec(Exhibit):
    kind: Literal[
        "series", "effects", "boxes", "bars", "points", "densities", "trend", "surface", "acts", "condoms"
    ]
    """`series` draws lines over time, `effects` paired estimates with their intervals, `boxes` box plots of
    replicates, and `bars` several outcomes. `points` sets the first group against the second, `densities`
    shows the spread of replicates at each level, `trend` replicates along a numeric axis, and `surface` a
    smoothed surface over two such axes. `acts` and `condoms` draw the predictions of a regression."""
    measure: str | None = None
    """The outcome drawn."""
    bars: dict[str, dict[str, str]] = {}
    """For `bars`: each panel's title, and its outcomes with their labels."""
    axis_label: str = ""
    """For `bars`: the vertical axis."""
    colour: str = "scenario"
    """What the colours tell apart: `scenario`, `group`, or an axis of a grid."""
    panels: str | None = None
    """For `series`, `bars` and `densities`: what the panels tell apart. Runs and groups that are not told
    apart are pooled."""
    along: str = "scenario"
    """For `boxes`, `trend` and `surface`: what runs along the horizontal axis."""
    up: str | None = None
    """For `surface`: the vertical axis."""
    signed_by: str | None = None
    """For `trend`: an outcome whose sign colours each replicate."""
    dashes: str | None = None
    """For `series`: what the style of line tells apart."""
    each_replicate: bool = False
    """For `series`: whether every replicate is drawn faintly."""
    until: Moment | None = None
    """For `series`: where the time axis ends."""
    average: Literal["median", "mean"] = "median"
    """For `series`: how replicates are summarised."""
    quartiles: bool = False
    """For `series`: whether the quartiles are shaded. Otherwise a rate gets its 95% simulation interval."""
    smooth: Duration | None = None
    """For `series`: each point covers this much of the time before it. For a rate, the default is a year."""
    marks: dict[str, Moment] = {}
    """For `series`: labelled times, counted from the start of the run."""
    profile: Profile | None = None
    """For `acts` and `condoms`."""

    @refusal
    def _check(self) -> None:
        needed = (
            "profile" if self.kind in ("acts", "condoms") else "bars" if self.kind == "bars" else "measure"
        )
        for key in (needed, "up") if self.kind == "surface" else (needed,):
            if not getattr(self, key):
                raise KeyProblem(key, f"is missing. A figure of kind {self.kind} needs it.")
        if self.kind == "effects" and self.measure not in PAIRED:
            raise KeyProblem("measure", f"is not a paired effect. Choose from: {', '.join(PAIRED)}.")


class Tolerance(Section):
    within: NonNegative | None = None
    """The largest difference that counts as a hit, in the outcome's own unit."""
    within_share: NonNegative | None = None
    """The largest difference that counts as a hit, as a share of the published value."""


class Report(Section):
    headline: list[str] = []
    """The scenarios that open the report. Scenarios that are run by name come before them. By default they
    are the first few with a reference."""
    average: Literal["median", "mean"] = "median"
    """What the laid-out tables and the scorecard show of the replicates."""
    goal: Goal | None = None
    """A fall that the report measures progress against."""
    tables: dict[Name, TableSpec] = {}
    """The study's own tables, by file name."""
    figures: dict[Name, FigureSpec] = {}
    """The study's own figures, by file name."""
    published: str | None = None
    """A CSV file of published values, beside the study file that names it."""
    tolerances: dict[str, Tolerance] = {}
    """By outcome: how near a published value counts as a hit. Other values are hits if they lie
    within the published interval."""
    headings: dict[str, str] = {}
    """How tables and figures name each axis of a grid."""

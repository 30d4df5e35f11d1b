"""The sections of a study file that are not parameters of the model."""

from hivnet.study.schema.calibration import Calibration, Prior
from hivnet.study.schema.decisions import Optimise, Sensitivity
from hivnet.study.schema.economics import Economics
from hivnet.study.schema.experiment import BurninEntry, Grid, Scale, ScenarioEntry, Seed, StartFrom, Targets
from hivnet.study.schema.fields import Name, Number, Section, Whole, as_written
from hivnet.study.schema.observed import Series
from hivnet.study.schema.outcomes import Outcome
from hivnet.study.schema.report import Report

FORMAT = 2


class Design(Section):
    format: Whole = FORMAT
    """The version of this file's format. A file of format 1 keeps the meaning that it had."""
    extends: str | None = None
    """A shipped study's name, or a path from this file's folder. This file's values are laid over that
    study's. With `/model` after it, this file takes none of its scenarios, grids, report or scales."""
    name: Name
    """The name of the results folder. By default the file's name, or for `study.yaml` its folder's."""
    title: str | None = None
    """The report's heading."""
    citation: str = ""
    """The paper that the study regenerates."""
    summary: str = ""
    """A paragraph for the report. A study that extends a paper does not take its summary."""
    sources: dict[str, str] = {}
    """Where this file's values come from, for the table of parameters. Give one text, or texts by dotted key,
    with `all` for the file's other values."""
    slips: dict[str, str] = {}
    """What a paper's model keeps of its authors' slips and oddities, by dotted key. `check` and the report
    name each one, until a study gives that key another value."""
    targets: Targets = {}
    """Observed values by outcome and group, shown beside the simulated ones."""
    observed: dict[str, Series] = {}
    """Surveillance figures by outcome, group and calendar year. A calibration fits them, and the report opens
    with them."""
    burnins: dict[Name, BurninEntry] = {}
    """Long runs that bring the epidemic to a starting point, by name."""
    default_burnin: str | None = None
    """The burn-in of scenarios that name no burn-in and no reference. By default it is the first."""
    grids: dict[Name, Grid] = {}
    """Families of scenarios, by name."""
    scenarios: dict[Name, ScenarioEntry] = {}
    """Single scenarios, by name."""
    solved: dict[str, Number] = {}
    """The value that `solve` found, by burn-in or scenario. If one is given, it is not solved for again."""
    seed: Seed = 1
    """The seed of a run that is given no `seed` of its own."""
    start_from: StartFrom = "every"
    """Whether the replicates of a scenario start from `every` replicate of their burn-in in turn, from every
    one with its own draw of the calibration's `posterior`, or all from the `best` one, as in the papers. It
    is `posterior` by default with a calibration to `observed` figures, and `best` if a burn-in has
    `choose_by`."""
    calibration: Calibration | None = None
    """Priors and targets, for `hivnet run STUDY calibrate`."""
    economics: Economics | None = None
    """Costs and utilities, for QALYs and cost-effectiveness."""
    uncertain: dict[str, Prior] = {}
    """The inputs that `hivnet run STUDY sensitivity` varies, by dotted key. They are written like
    `calibration.priors`, and may include the values under `economics`."""
    sensitivity: Sensitivity = as_written({})
    """How those inputs are drawn, and which outcomes are studied."""
    optimise: Optimise | None = None
    """Levers, costs and budgets, for `hivnet run STUDY optimise`."""
    scales: dict[Name, Scale] = as_written({"default": {}})
    """Named numbers of replicates, for `scale=NAME`."""
    outcomes: dict[Name, Outcome] = {}
    """Outcomes that are added to the standard ones, or laid over them."""
    report: Report = as_written({})
    """Tables, figures and published values."""

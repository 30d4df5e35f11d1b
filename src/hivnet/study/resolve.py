"""From a study's whole document to what it means. Stored results are read through this too.

So it raises only where a document has no meaning. A reason not to run a study belongs in `checks/`, which
load.py applies, or in a section's `refusal`.
"""

from pathlib import Path

from hivnet.errors import InputError
from hivnet.installation import project_files
from hivnet.reading.cells import Understanding
from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.messages import validate
from hivnet.reading.notices import warn
from hivnet.reading.overlay import overlay
from hivnet.reading.text import path_from
from hivnet.study.checks.names import parse_outcomes
from hivnet.study.outcomes.defaults import added_outcomes, is_percentage, keep_percentages
from hivnet.study.outcomes.published import PublishedValue, read_published, unknown_names
from hivnet.study.parameters import ModelReader
from hivnet.study.quantities import settled
from hivnet.study.scenarios import Experiment
from hivnet.study.schema.design import Design
from hivnet.study.schema.model import Model, counting_all
from hivnet.study.study import ResolvedStudy
from hivnet.study.table_files import labels_of

STANDARD_OUTCOMES = Path(__file__).parent / "outcomes/standard.yaml"


def read_design(document: YamlMapping, file: str, stored: bool = False) -> tuple[YamlMapping, Design]:
    """The document with its standard outcomes added and its factors applied, and all of it but the model."""
    added = {"outcomes": added_outcomes(document)}
    document["outcomes"] = overlay(added, document.only(["outcomes"])).get("outcomes", {})
    document = settled(document, document)
    keep_percentages(document)
    return document, validate(Design, document.only(Design.keys()), file, stored=stored)


def _published(
    design: Design, document: YamlMapping, experiment: Experiment, file: str
) -> tuple[tuple[PublishedValue, ...], tuple[Understanding, ...]]:
    if design.report.published is None:
        return (), ()
    origin, groups = origin_of(document["report"], "published"), experiment.values.model.groups
    named_in = Path(origin.file if origin else file)
    runs = {*experiment.burnins, *experiment.scenarios}
    published, understood = read_published(
        path_from(named_in.parent, design.report.published),
        labels_of(document, [*runs, *groups]),
        groups,
        lambda measure: is_percentage(measure, document),
    )
    known = {"scenario": sorted(runs), "group": groups, "measure": design.outcomes}
    problems = list(unknown_names(published, understood, known).values())
    # A study may drop scenarios, and keep the published values of a shipped one or in its own resolved copy.
    own = named_in == Path(file)
    whole = (first := origin_of(document, "time")) is not None and Path(first.file) == named_in
    if own and not whole and problems and len(problems) == len(published):
        raise InputError(f"{problems[0]} No row of this file can be scored.")
    if problems and (own or not named_in.resolve().is_relative_to(project_files() / "config/studies")):
        more = f" {len(problems) - 1} more rows cannot be scored either." * (len(problems) > 1)
        warn(f"{problems[0]} So this row cannot be scored.{more}")
    return published, (understood,)


def resolve(document: YamlMapping, design: Design, file: str, stored: bool = False) -> ResolvedStudy:
    """From what `read_design` returns."""
    experiment = Experiment(design, document.only(Model.keys()), ModelReader(file, stored))
    runs = (*experiment.burnins.values(), *experiment.scenarios.values())
    formulas = parse_outcomes(design, counting_all([experiment.values.model, *(run.counted for run in runs)]))
    published, tables = _published(design, document, experiment, file)
    return ResolvedStudy(
        design,
        experiment.values,
        experiment.burnins,
        experiment.scenarios,
        formulas,
        published,
        document,
        file,
        tables,
    )

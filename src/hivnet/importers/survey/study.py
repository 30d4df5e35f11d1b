"""From a survey's two tables to estimates and a study."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hivnet.analysis.formatting import write_csv
from hivnet.errors import InputError
from hivnet.files import write_text
from hivnet.importers.survey.answers import Problem
from hivnet.importers.survey.behaviour import regressions
from hivnet.importers.survey.cleaning import FEWEST, read_survey
from hivnet.importers.survey.codebook import LAYERS, read_codebook
from hivnet.importers.survey.networks import NetworkEstimates
from hivnet.importers.survey.overlay import Overlay
from hivnet.importers.survey.reconciling import Move, group_label
from hivnet.reading.document import as_yaml
from hivnet.reading.notices import say
from hivnet.reading.overlay import EVERYONE
from hivnet.study.extending import name_for_extends
from hivnet.study.load import load_study, study_from
from hivnet.study.schema.design import FORMAT
from hivnet.study.study import ResolvedStudy

ESTIMATES, STUDY, PROBLEMS, RECONCILED = "estimates.csv", "study.yaml", "problems.csv", "reconciled.csv"
HEADING = (
    "# Written by `hivnet survey`, which replaces it. Make your own changes in a file that extends it.\n"
)
ROWS_IN_A_CELL = 30_000  # characters; a spreadsheet holds 32,767


class SurveySummary(NamedTuple):
    respondents: int
    partners: int
    problems: list[Problem]
    moves: list[Move]


def _base(study: str, out: Path) -> ResolvedStudy:
    base = load_study(study)
    say(base.warnings)
    model = base.model
    regressions = (set(model.behaviour.acts), set(model.behaviour.condoms))
    if (
        tuple(model.network.layers) != LAYERS
        or model.population.risk_groups != 5
        or regressions != ({"lasting"}, {"lasting", "one_time"})
    ):
        raise InputError(
            f"--extends {study}: needs the layers, risk groups and regressions of new_city. Extend that, or "
            "a study made from it."
        )
    if out.is_file():
        raise InputError(f"--out {out}: is a file. Name a folder.")
    if (out / STUDY).exists() and not (out / STUDY).read_bytes().startswith(HEADING.encode()):
        raise InputError(
            f"--out {out}: holds a {STUDY} that hivnet survey did not write. Choose another folder."
        )
    return base


def _in_cells(problem: Problem) -> Iterator[Problem]:
    """A long list of rows goes on in the lines below, with a number of 0."""
    rest, number = problem.rows, problem.number
    while len(rest) > ROWS_IN_A_CELL:
        cut = rest.rindex(", ", 0, ROWS_IN_A_CELL)
        yield problem._replace(rows=rest[:cut], number=number)
        rest, number = rest[cut + 2 :], 0
    yield problem._replace(rows=rest, number=number)


def run_survey(
    egos: Path, partners: Path, out: Path, codebook: Path | None, city: str | None, extends: str
) -> SurveySummary:
    base = _base(extends, out)
    survey = read_survey(egos, partners, read_codebook(codebook), base.model.population, city)
    estimates = NetworkEstimates(survey)
    if not (races := estimates.values(EVERYONE, "race_share", "race")):
        raise InputError(f"{egos}: no race has {FEWEST} respondents who can be used. Check its codes.")
    fits = regressions(estimates, sorted(races, key=lambda race: -races[race]), base.model.population)
    rows = [
        (layer, statistic, group_label(trait, label), *estimate)
        for (layer, statistic, trait), table in estimates.tables.items()
        for label, estimate in table.items()
    ]
    rows += [
        (name, f"{kind}_coefficient", term, *estimate)
        for (kind, name), fit in fits.items()
        for term, estimate in fit.items()
    ]
    write_csv(out / ESTIMATES, [("layer", "statistic", "group", "value", "low", "high"), *rows])
    write_csv(
        out / PROBLEMS,
        [Problem._fields, *(line for problem in survey.account for line in _in_cells(problem))],
    )
    (out / STUDY).unlink(missing_ok=True)  # lest an earlier one be taken for these estimates'
    try:
        made = Overlay(base, estimates, races, fits)
        study_from(base.document, made.changes, base.file, "the survey's values")
    except InputError as error:
        raise InputError(
            f"The estimates are in {out / ESTIMATES}, but they do not suit the study {extends}.\n{error}"
        ) from None
    write_csv(out / RECONCILED, [Move._fields, *made.moves])
    head = {
        "format": FORMAT,
        "extends": name_for_extends(Path(base.file), out),
        "title": f"A study from a survey{f' of {city}' if city else ''}",
    }
    write_text(out / STUDY, HEADING + as_yaml(head | made.changes))
    return SurveySummary(len(survey.respondents), len(survey.partners), survey.account, made.moves)

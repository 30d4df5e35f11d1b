"""What a calibration leaves for its user: tables, figures, a page, and an overlay to run."""

import re
from collections import defaultdict
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hivnet import __version__
from hivnet.analysis.formatting import ReportedNumber, counted, with_interval
from hivnet.analysis.naming import key_in_words
from hivnet.analysis.pages import Outputs, Picture, makers_of, render
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.calibrate import figures
from hivnet.calibrate.posterior import Posterior
from hivnet.files import write_text
from hivnet.reading.document import as_yaml
from hivnet.reading.notices import say
from hivnet.reading.overlay import BY_YEAR, value_at
from hivnet.reading.units import UnitScale, split_number
from hivnet.store.descriptions import open_study, read_plan
from hivnet.store.findings import Findings
from hivnet.study.load import resolved_document
from hivnet.study.observations import calibrated_run
from hivnet.study.schema.calibration import Calibration, Prior
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import DRAWN, is_placed

OVERLAY = "calibrated.yaml"
FIT_NOTE = (
    "Values are medians of {} fresh simulations from the posterior, with their 2.5th and 97.5th percentiles. "
    "These reflect uncertainty in the parameters, and the stochastic variation of one simulation."
)
THRESHOLD_NOTE = (
    "The threshold is the farthest accepted simulation's root mean square distance from the targets, in "
    "tolerances."
)
DISTANCE_NOTE = (
    "The distance is the root mean square of the generation's medians from the targets, in tolerances."
)
PROGRESS = {
    "abc": (("Accepted", "Effective", "Threshold"), THRESHOLD_NOTE),
    "emulator": (("Used by the emulator", "Drawn from it", "Distance"), DISTANCE_NOTE),
}


class TableAndFigure(NamedTuple):
    table: LaidOut
    picture: Picture | None


def _own_value(study: ResolvedStudy, key: str, prior: Prior) -> float:
    """NaN if it is no single number in the prior's unit."""
    try:
        amount, unit = (
            (1.0, prior.unit) if prior.factor else split_number(value_at(study.model.as_document(), key))
        )
    except ValueError:
        return np.nan
    return amount if unit.removesuffix("s") == prior.unit.removesuffix("s") else np.nan


def _overlay(
    study: ResolvedStudy,
    calibration: Calibration,
    unit_scales: list[UnitScale],
    medians: np.ndarray,
) -> str:
    """The whole study, so that it can be moved. The calibrated values follow the rest."""
    whole = resolved_document(study)
    whole["name"] = f"{study.name[:69]}_calibrated"
    whole.pop("calibration")  # Calibrating it again would use the targets twice.
    whole["report"] = {key: value for key, value in whole.get("report", {}).items() if key != "published"}
    whole |= {"start_from": "every"} if study.design.start_from == "posterior" else {}
    document: dict[str, Any] = {}
    draw = {
        key: prior.setting(unit_scale.rounded(value, 4))
        for (key, prior), unit_scale, value in zip(
            calibration.priors.items(), unit_scales, medians, strict=True
        )
    }
    for entry in calibrated_run(study, calibration).timeline.with_draw(draw).entries:
        place, values = entry.place, entry.values or {}
        if entry.path == DRAWN:
            document |= values
        elif any(key.startswith(f"{place}.") for key in draw):
            if change := re.fullmatch(r"(.+\.changes)\.(\d+)\.set", place):  # a list is replaced whole
                changes = document.setdefault(change[1], deepcopy(value_at(study.document, change[1])))
                changes[int(change[2])]["set"] = values
            else:
                document[place] = {"replace": values}
    keys = (key.partition(f".{BY_YEAR}.")[0] for key in draw if not is_placed(key))
    whole["sources"] |= dict.fromkeys(keys, "Calibrated: the posterior median")
    return (
        f"{as_yaml(whole)}\n# Each value is its posterior median. To carry the uncertainty too, run "
        f"the original with start_from=posterior.\n{as_yaml(document)}"
    )


def _fit(posterior: Posterior, outputs: Outputs) -> TableAndFigure:
    before, names = (
        posterior.found["simulated"][: posterior.calibration.generation],
        posterior.study.group_names,
    )
    rows: list[tuple[Labels, list[Cell]]] = []
    panels = defaultdict(list)
    for fit, prior, checked in zip(posterior.fits, before.T, posterior.checked.T, strict=True):
        cells: list[Cell] = [
            f"{fit.target:g} ± {float(f'{fit.tolerance:.3g}'):g}",
            with_interval(fit.summary, 2),
            "" if fit.year else "yes" if fit.is_met else "no",
        ]
        rows.append(((fit.label, names[fit.group]), cells))
        if fit.year is None:  # The study's own report draws a series.
            panels[fit.label].append((names[fit.group], fit.target, fit.tolerance, prior, checked))
    stored = [
        (f.measure, f.group, f.target, f.summary.median, f.summary.low, f.summary.high)
        for f in posterior.fits
    ]
    years = [("year",), *((fit.year,) for fit in posterior.fits)]
    table = zip([("measure", "group", "target", "median", "low", "high"), *stored], years, strict=True)
    outputs.table(
        "calibration", [row + year * any(fit.year for fit in posterior.fits) for row, year in table]
    )
    columns = [("Target",), ("Simulated",), ("Met",)]
    return TableAndFigure(
        LaidOut("The fit", FIT_NOTE.format(len(posterior.checked)), ["Measure", "Group"], columns, rows),
        outputs.figure(
            "calibration_fit", "Simulated values beside their targets", partial(figures.fit, panels)
        )
        if panels
        else None,
    )


def _parameters(posterior: Posterior, outputs: Outputs) -> TableAndFigure:
    study, priors, found = posterior.study, posterior.calibration.priors, posterior.found
    own = [_own_value(study, key, prior) for key, prior in priors.items()]
    names, stored = [key_in_words(key, study.model) for key in priors], []
    rows: list[tuple[Labels, list[Cell]]] = []
    for name, (key, prior), value, ends in zip(
        names, priors.items(), own, posterior.quantiles.tolist(), strict=True
    ):
        stored.append((key, prior.unit, *prior.ends, value, *ends))
        median, low, high = (float(f"{end:.3g}") for end in ends)
        cells: list[Cell] = [
            "{:g} to {:g}".format(*prior.ends),
            ReportedNumber(value),
            ReportedNumber(median, None, (low, high)),
        ]
        rows.append(((name, prior.unit), cells))
    header = ("parameter", "unit", "prior_low", "prior_high", "study", "median", "low", "high")
    outputs.table("posterior", [header, *stored])
    outputs.table(
        "particles", [("weight", *priors), *np.column_stack([found["weights"], found["particles"]]).tolist()]
    )
    draw = partial(
        figures.prior_and_posterior,
        names,
        priors,
        posterior.unit_scales,
        found["particles"],
        found["weights"],
        own,
    )
    note, columns = (
        "The posterior is its median, with its 95% interval.",
        [("Prior",), ("The study's",), ("Posterior",)],
    )
    return TableAndFigure(
        LaidOut("The parameters", note, ["Parameter", "Unit"], columns, rows),
        outputs.figure("calibration_posterior", "Priors and posteriors", draw),
    )


def _generations(progress: np.ndarray, generation: int, method: str) -> LaidOut:
    rows = [
        (
            (str(turn),),
            [
                ReportedNumber(turn * generation),
                ReportedNumber(accepted, 0),
                ReportedNumber(effective, 0),
                ReportedNumber(threshold, 2),
            ],
        )
        for turn, (accepted, effective, threshold) in enumerate(progress, start=1)
    ]
    headings, note = PROGRESS[method]
    columns = [(heading,) for heading in ("Simulations", *headings)]
    return LaidOut("The generations", note, ["Generation"], columns, rows)


def _in_words(posterior: Posterior) -> str:
    met = [fit.is_met for fit in posterior.fits if fit.year is None]
    yearly = len(posterior.fits) - len(met)
    sentences = [
        f"The calibration meets {sum(met)} of {counted(len(met), 'target')}, within the tolerances given."
        * bool(met),
        f"The calibration fitted {counted(yearly, 'yearly figure')}, which the study's report draws."
        * bool(yearly),
    ]
    return " ".join(filter(None, sentences))


def write_calibration(marker: Path) -> None:
    store, plan = marker.parents[2], read_plan(marker.parent)
    study = open_study(marker.parent, store)
    posterior = Posterior(study, store, plan)
    outputs, calibration = Outputs(store.parent, marker.name), posterior.calibration
    fit, parameters = _fit(posterior, outputs), _parameters(posterior, outputs)
    overlay = _overlay(study, calibration, posterior.unit_scales, posterior.quantiles[:, 0])
    write_text(outputs.path(OVERLAY), overlay)
    answer = _in_words(posterior)
    warnings = list(dict.fromkeys([*posterior.warnings(), *plan["warnings"], *outputs.warnings]))
    page = render(
        "calibration.html",
        design=study.design,
        answer=answer,
        warnings=warnings,
        fit=fit,
        parameters=parameters,
        generations=_generations(posterior.found["progress"], calibration.generation, posterior.method),
        seed=plan["seed"],
        version=__version__,
        simulated_by=makers_of([posterior.file]),
    )
    write_text(outputs.path("calibration.html"), page)
    say(warnings)
    Findings(
        [answer, f"The study with the posterior medians is {OVERLAY}, beside the report."], warnings
    ).write(marker)

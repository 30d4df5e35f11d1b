"""What a calibration leaves for its user: tables, figures, a page, and an overlay to run."""

import json
import re
from collections import defaultdict
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np

from hivnet import __version__
from hivnet.analysis.formatting import with_interval
from hivnet.analysis.pages import Outputs, makers_of, render
from hivnet.analysis.style import STYLE
from hivnet.analysis.summary import summarise
from hivnet.analysis.tables import LaidOut
from hivnet.calibrate import figures
from hivnet.calibrate.priors import quantile
from hivnet.calibrate.search import simulated_targets
from hivnet.files import write_text
from hivnet.reading.document import as_yaml
from hivnet.reading.notices import say
from hivnet.reading.overlay import value_at
from hivnet.reading.units import Ruler, split_number
from hivnet.run.folders import PLAN_FILE, RESOLVED_STUDY
from hivnet.run.store import read_arrays
from hivnet.run.tasks import FILES, SEARCHES, Calibrating, SearchTask
from hivnet.study.checks.calibration import calibrated_run, checked_calibration
from hivnet.study.load import load_resolved
from hivnet.study.overrides import CALIBRATED, with_draw
from hivnet.study.schema.calibration import Calibration, Prior
from hivnet.study.schema.design import FORMAT
from hivnet.study.study import Study

OVERLAY = "calibrated.yaml"
FEW_PARTICLES = 50
NEAR_AN_END = 0.03  # of the prior's mass
FIT_NOTE = (
    "Median of {} fresh simulations from the posterior (2.5th, 97.5th percentiles). The intervals hold "
    "uncertainty in the parameters, and chance in one simulation."
)
THRESHOLD_NOTE = (
    "The threshold is the farthest accepted simulation's root mean square distance from the targets, in "
    "tolerances."
)


class Part(NamedTuple):
    table: LaidOut
    png: str
    warnings: list[str]


def _own_value(study: Study, key: str, prior: Prior) -> float:
    """NaN if it is no single number in the prior's unit."""
    try:
        amount, unit = (
            (1.0, prior.unit) if prior.factor else split_number(value_at(study.model.as_document(), key))
        )
    except ValueError:
        return np.nan
    return amount if unit.removesuffix("s") == prior.unit.removesuffix("s") else np.nan


def _overlay(
    study: Study, extends: str, calibration: Calibration, rulers: list[Ruler], medians: np.ndarray
) -> str:
    document: dict[str, Any] = {"format": FORMAT, "extends": extends, "name": f"{study.name[:69]}_calibrated"}
    # Calibrating it again would use the targets twice.
    document |= {"calibration": None} | (
        {"start_from": "every"} if study.design.start_from == "posterior" else {}
    )
    draw = {
        key: prior.setting(ruler.rounded(value, 4))
        for (key, prior), ruler, value in zip(calibration.priors.items(), rulers, medians, strict=True)
    }
    for place, values in with_draw(calibrated_run(study, calibration).phases[-1].overrides, draw)[1:]:
        if place == CALIBRATED:
            document |= dict(values)  # type: ignore[arg-type]
        elif any(key.startswith(f"{place}.") for key in draw):
            if change := re.fullmatch(r"(.+\.changes)\.(\d+)\.set", place):  # a list is replaced whole
                changes = document.setdefault(change[1], deepcopy(value_at(study.document, change[1])))
                changes[int(change[2])]["set"] = values
            else:
                document[place] = {"replace": values}
    return (
        "# Each value is its posterior median. To carry the uncertainty too, run "
        f"the original with start_from=posterior.\n{as_yaml(document)}"
    )


def _fit(
    study: Study, calibration: Calibration, before: np.ndarray, after: np.ndarray, outputs: Outputs
) -> Part:
    """`before` and `after` are what the prior and the posterior gave, by simulation and target."""
    rows, warnings, panels = [], [], defaultdict(list)
    table = LaidOut(
        "The fit",
        FIT_NOTE.format(len(after)),
        ["Measure", "Group"],
        [("Target",), ("Simulated",), ("Met",)],
        [],
    )
    for k, (measure, group, target) in enumerate(calibration.observed):
        value, summary, men = target.values[group], summarise(after[:, k]), study.group_names[group]
        label = study.design.outcomes[measure].label + (f", at {target.at}" if target.at else "")
        wanted, met = f"{value:g} ± {target.tolerance:g}", abs(summary.median - value) <= target.tolerance
        rows.append((measure, group, value, summary.median, summary.low, summary.high))
        table.rows.append(((label, men), [wanted, with_interval(summary, 2), "yes" if met else "no"]))
        panels[label].append((men, value, target.tolerance, before[:, k], after[:, k]))
        if not met:
            warnings.append(f"{label}, for {men}, is {summary.median:.4g}, outside its target of {wanted}.")
    outputs.table("calibration", [("measure", "group", "target", "median", "low", "high"), *rows])
    return Part(table, outputs.figure("calibration_fit", figures.fit(panels)), warnings)


def _quantiles(found: dict[str, np.ndarray]) -> np.ndarray:
    """Each parameter's posterior median, and the ends of its 95% interval."""
    return np.quantile(
        found["particles"], [0.5, 0.025, 0.975], axis=0, weights=found["weights"], method="inverted_cdf"
    ).T


def _parameters(
    study: Study,
    priors: dict[str, Prior],
    rulers: list[Ruler],
    found: dict[str, np.ndarray],
    outputs: Outputs,
) -> Part:
    own, rows, warnings = [_own_value(study, key, prior) for key, prior in priors.items()], [], []
    columns: list[tuple[str, ...]] = [("Prior",), ("The study's",), ("Posterior",)]
    table = LaidOut("The parameters", "Posterior median (95% interval).", ["Key", "Unit"], columns, [])
    for (key, prior), ruler, value, (median, low, high) in zip(
        priors.items(), rulers, own, _quantiles(found).tolist(), strict=True
    ):
        rows.append((key, prior.unit, *prior.ends, value, median, low, high))
        cells = ["{:g} to {:g}".format(*prior.ends), "" if np.isnan(value) else f"{value:.4g}"]
        table.rows.append(((key, prior.unit), [*cells, f"{median:.3g} ({low:.3g}, {high:.3g})"]))
        first, last = quantile(prior, ruler, np.array([NEAR_AN_END, 1 - NEAR_AN_END]))
        if not first < median < last:
            warnings.append(
                f"{key} is pressed against an end of its prior. Widen the prior, if that is plausible."
            )
    outputs.table(
        "posterior",
        [("parameter", "unit", "prior_low", "prior_high", "study", "median", "low", "high"), *rows],
    )
    outputs.table(
        "particles", [("weight", *priors), *np.column_stack([found["weights"], found["particles"]]).tolist()]
    )
    figure = figures.prior_and_posterior(priors, rulers, found["particles"], found["weights"], own)
    return Part(table, outputs.figure("calibration_posterior", figure), warnings)


def _generations(progress: np.ndarray, generation: int) -> Part:
    columns: list[tuple[str, ...]] = [("Simulations",), ("Accepted",), ("Effective",), ("Threshold",)]
    table = LaidOut("The generations", THRESHOLD_NOTE, ["Generation"], columns, [])
    for turn, (accepted, effective, threshold) in enumerate(progress, start=1):
        table.rows.append(
            (
                (str(turn),),
                [str(turn * generation), f"{accepted:.0f}", f"{effective:.0f}", f"{threshold:.3g}"],
            )
        )
    few = f"The posterior rests on {effective:.0f} effective particles. Raise the budget and the particles."
    return Part(table, "", [few] if effective < FEW_PARTICLES else [])


def write_calibration(marker: Path) -> None:
    store, plan = marker.parents[2], json.loads(marker.with_name(PLAN_FILE).read_text(encoding="utf-8"))
    study, checks = load_resolved(marker.with_name(RESOLVED_STUDY)), plan["checks"]
    calibration, search = checked_calibration(study), SearchTask.read(store, plan["posterior"])
    assert isinstance(search.problem, Calibrating)
    found = read_arrays(search.folder(store) / FILES[SEARCHES])
    checked = simulated_targets(store, checks["key"], checks["batches"], checks["replicates"], search.problem)
    outputs, rulers = Outputs(store.parent, marker.name), search.rulers
    with matplotlib.rc_context(STYLE):
        parts = {
            "fit": _fit(study, calibration, found["simulated"][: calibration.generation], checked, outputs),
            "parameters": _parameters(study, calibration.priors, rulers, found, outputs),
            "generations": _generations(found["progress"], calibration.generation),
        }
    warnings = [warning for part in parts.values() for warning in part.warnings]
    write_text(
        outputs.path(OVERLAY), _overlay(study, plan["extends"], calibration, rulers, _quantiles(found)[:, 0])
    )
    page = render(
        "calibration.html",
        design=study.design,
        warnings=warnings,
        seed=plan["seed"],
        version=__version__,
        simulated_by=makers_of([search.folder(store) / FILES[SEARCHES]]),
        **parts,
    )
    write_text(outputs.path("calibration.html"), page)
    say(warnings)
    write_text(marker, "")

"""What a calibrated place must not do to its observed past."""

from collections.abc import Collection, Iterator

from hivnet.errors import InputError
from hivnet.study.checks.comparisons import Comparisons, Remark, listed
from hivnet.study.differences import overlap
from hivnet.study.observations import last_fitted_year
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import Entry


def _is_undated(entry: Entry) -> bool:
    return not entry.after and "changes" not in entry.path and not (entry.solve and entry.solve.at.is_date)


def rewriting_history(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    """A scenario's `set` holds from the first year, which in a real place lies in the past."""
    if (last := last_fitted_year(study)) is None or study.design.calibration is None:
        return
    fitted = study.runs.get(study.design.calibration.run or "") or next(iter(study.scenarios.values()))
    comparisons = Comparisons(study, ())
    for scenario in (study.scenarios[name] for name in names if name in study.scenarios):
        for effect in scenario.effects:
            if not _is_undated(effect.entry) or effect.entry in fitted.timeline.entries:
                continue
            keys = [key for changed in comparisons.differ.made_by(effect).values() for key in changed]
            if early := [
                d
                for d in comparisons.of(scenario, fitted)
                if d.from_year < last + 1 and any(overlap(tuple(d.key.split(".")), key) for key in keys)
            ]:
                yield Remark(
                    effect.entry.path,
                    f"'{scenario.name}' changes {listed(d.key for d in early)} from {early[0].from_year:g}, "
                    "in the years that were observed. For a change from now on, write 'changes: [{at: "
                    f"{last + 1}, set: ...}}]'. To ask about another past, write that with 'at: "
                    f"{early[0].from_year:g}'.",
                )


def start_of(study: ResolvedStudy, asked: str | None) -> str:
    """A place's values are fitted to its figures only in the posterior. `choose_by` asks for a selection."""
    design = study.design
    if not design.calibration or last_fitted_year(study) is None:
        selects = "start_from" not in study.document and any(b.choose_by for b in study.burnins.values())
        return asked or ("best" if selects else design.start_from)
    if (given := asked or study.document.get("start_from", "posterior")) != "posterior":
        where = f"start_from = {given}" if asked else study.where(("start_from",))
        raise InputError(
            f"{where}: would leave out the calibration, so that no value is fitted to the observed figures. "
            "Write 'posterior'. To run with the values as they are written, add 'calibration: null' to the "
            "study."
        )
    return given

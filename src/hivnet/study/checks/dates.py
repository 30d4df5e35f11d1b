"""Times that are written as calendar years, or that fall between steps."""

from collections.abc import Collection, Iterator
from typing import Any

from pydantic import BaseModel

from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import LAST_YEAR, Clock, Moment
from hivnet.study.checks.comparisons import Remark
from hivnet.study.schema.design import Design
from hivnet.study.specifications import specifications_of
from hivnet.study.study import ResolvedStudy

ROUNDING, ROUNDING_OF_QUOTAS = 0.1, 0.04  # of the length of a change


def _moments(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Moment]]:
    if isinstance(value, Moment):
        yield path, value
    elif isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            yield from _moments(getattr(value, name), (*path, field.alias or name))
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _moments(item, (*path, key))


def check_dates(design: Design, clock: Clock) -> None:
    moments = list(_moments(design, ()))
    for path, moment in moments:
        if clock.start and moment.unit == "year" and clock.start <= moment.amount <= LAST_YEAR:
            problem = f"is a length of time. For the calendar year, write {moment.amount:g} with no unit."
            raise KeyProblem(path, problem)
    observed = (
        (("observed", measure, part, group, str(year)), year)
        for measure, series in design.observed.items()
        for part in ("values", "held_out")
        for group, by_year in getattr(series, part).items()
        for year in by_year
    )
    for path, year in (*((path, moment.amount) for path, moment in moments if moment.is_date), *observed):
        if clock.start is None:
            cure = "Add one, like 'time.start: 2010'." + (
                f" For a length of time, give its unit, like '{year:g} weeks'." * (path[0] != "observed")
            )
            raise KeyProblem(path, f"is read as a year, but the study has no calendar. {cure}")
        if year < clock.start:
            raise KeyProblem(path, f"is before time.start, which is {clock.start}. Change either.")


def misrounded(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    """A change begins and ends at the nearest steps, which may give a short one quite another length."""
    clock, specifications = study.model.clock, specifications_of(study.design)
    for name in (name for name in names if name in specifications):
        for effect in study.scenarios[name].effects:
            entry, (before, after) = effect.entry, effect.pairs[0]
            if entry.until is None or entry.source != name:
                continue
            change = dict(specifications[name].entries)[entry.path[:-3]].changes[int(entry.path[-2])]
            asked, steps = (
                clock.steps(change.until or change.at) - clock.steps(change.at),
                entry.until - entry.after,
            )
            has_quota = any(p.men and p != before.programmes.get(k) for k, p in after.programmes.items())
            if abs(steps / asked - 1) > (ROUNDING_OF_QUOTAS if has_quota else ROUNDING):
                days, ends = clock.step_days, (entry.after, entry.until)
                yield Remark(
                    (*entry.path[:-1], "until"),
                    f"This change should last {asked * days:.4g} days, but in whole steps it would last "
                    f"{steps * days:g}. Shorten time.step. Or write 'at: {ends[0] * days:g} days' and "
                    f"'until: {ends[1] * days:g} days', with the rates for that length.",
                )

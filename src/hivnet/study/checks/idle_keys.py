"""Keys that a burn-in or scenario sets, and that its timeline leaves without effect."""

from collections.abc import Iterable, Iterator

from hivnet.reading.overlay import is_schedule
from hivnet.study.checks.comparisons import Remark, listed
from hivnet.study.differences import Differ, is_a_factor, overlap, written
from hivnet.study.quantities import Path
from hivnet.study.runs import Burnin, EntryEffect, Scenario
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import Entry

UNCHANGED, OVERWRITTEN = "it has that value already", "a later value takes its place at once"
TOO_LATE = "it comes after the last time that any outcome covers"


def _covers(entry: Entry, other: Entry) -> bool:
    """Whether it begins with the other, and lasts at least as long."""
    return entry.after == other.after and (entry.until is None or entry.until >= (other.until or 2**62))


def _keys_in(effects: Iterable[EntryEffect], differ: Differ, factors: bool) -> list[Path]:
    return [
        key
        for effect in effects
        for key, value in written(effect, differ.document(effect.after[0])).items()
        # A schedule, like a factor, may rest on the value below it.
        if factors or not (is_a_factor(value) or is_schedule(value))
    ]


def _idle(
    study: ResolvedStudy, run: Burnin | Scenario, differ: Differ
) -> Iterator[tuple[EntryEffect, Path, str]]:
    own = [effect for effect in run.effects if effect.entry.source == run.name]
    windows = (
        outcome.window(*run.evaluation, study.model.clock) for outcome in study.design.outcomes.values()
    )
    last_covered = max([run.evaluation[1], *(last for _, last in windows if last <= run.steps)])
    theirs = study.runs[run.reference].counted.programmes if run.reference else {}
    only_in_reference = {("programmes", name) for name in theirs if name not in run.counted.programmes}
    for k, effect in enumerate(own):
        after, in_a_grid = effect.entry.after, effect.entry.path[0] == "grids"
        at_once = _keys_in(
            (e for e in own[k + 1 :] if _covers(e.entry, effect.entry) and not in_a_grid), differ, False
        )
        below = _keys_in(
            (e for e in run.effects if e.entry.after > after and e.entry.source != run.name), differ, True
        )
        for key, changed in differ.made_by(effect).items():
            if not changed and key in only_in_reference:
                continue  # With null, it says that it lacks that programme on purpose.
            if any(other == key[: len(other)] for other in at_once):
                yield effect, key, OVERWRITTEN
            elif after >= last_covered:
                yield effect, key, TOO_LATE
            elif not changed and not any(overlap(key, other) for other in below):  # else it masks its base's
                yield effect, key, UNCHANGED


def idle_keys(study: ResolvedStudy, names: Iterable[str]) -> tuple[list[Remark], list[Remark]]:
    """Warnings; and notes, of keys that are only given the value that they had."""
    differ = Differ()
    found: dict[tuple[Path, str], list[EntryEffect]] = {}
    for name in names:
        for effect, key, reason in _idle(study, study.runs[name], differ):
            found.setdefault((key, reason), []).append(effect)
    remarks: tuple[list[Remark], list[Remark]] = [], []
    for (key, reason), effects in found.items():
        runs = listed(repr(effect.entry.source) for effect in effects)
        text = f"{'.'.join(key)} has no effect in {runs}: {reason}."
        remarks[reason == UNCHANGED].append(Remark(effects[0].entry.path, text))
    return remarks

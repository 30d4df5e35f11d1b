"""Asking what would follow if some differences between races were not there."""

from hivnet.reading.messages import KeyProblem
from hivnet.study.schema.fields import Section, check_known, refusal


class Factors(Section):
    """Values by race are averaged plainly. Values by pair are weighted by the layer's target partnerships.

    This is done last: a scenario's own value for one race is averaged too, unless its group is race-specific.
    """

    groups: dict[str, list[str]]
    """The sets of values that can be averaged over races. Each has a name, and lists dotted keys."""
    race_specific: list[str]
    """The sets of values that still differ by race. In the others, everybody takes the average."""
    taken_from: dict[str, str] = {}
    """The race whose values everybody takes. Give it for any of those sets."""

    @refusal
    def _check(self) -> None:
        check_known(self.race_specific, self.groups, ("race_specific",), "group of factors")
        check_known(self.taken_from, self.groups, ("taken_from",), "group of factors")
        if both := set(self.race_specific) & set(self.taken_from):
            raise KeyProblem(("taken_from", min(both)), "is under race_specific too. Remove one of the two.")

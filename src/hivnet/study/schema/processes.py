"""Processes of the user's own."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

from pydantic import Field

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Chance, Clock, Duration, Rate, number, probability
from hivnet.study.schema.fields import Section, check_complete
from hivnet.study.schema.strata import by_age, by_stratum

Kind = Literal["number", "probability", "duration", "chance", "rate"]


class Declaration(Section):
    """hivnet fills this in from the class, so that results can be opened without running it."""

    digest: str
    """A digest of the class's file, and of its data files."""
    parameters: dict[str, Kind] = {}
    """The kind of each parameter."""
    stocks: list[str] = []
    """The counts of men that it adds."""
    flows: list[str] = []
    """The events that it adds."""
    partner_history: Duration | None = None
    """How far back it can see a man's partners."""


def _in_steps(kind: Kind, value: Any, clock: Clock) -> float:
    if kind == "duration":
        return clock.steps(Duration.parse(value))
    if kind in ("chance", "rate"):
        return clock.chance(Chance.parse(value)) if kind == "chance" else clock.rate(Rate.parse(value))
    return probability(value) if kind == "probability" else number(value)


class OwnProcess(Section):
    location: str = Field(alias="class")
    """The class of the process. Write `FILE.py:CLASS`, with the path from this file's folder, or
    `MODULE:CLASS`. Loading the study runs it."""
    parameters: dict[str, Any] = {}
    """A parameter of the process. Give a value, or values by race and age group, for each parameter that the
    class declares."""
    after: Literal[
        "arrivals", "testing", "treatment", "progression", "networks", "indications", "prep", "transmission"
    ] = "indications"
    """The part of the step that the process follows."""
    in_burnin: bool = False
    """Whether the process also runs in burn-ins."""
    declares: Declaration
    """What the class declares. It is never written by hand."""

    def in_steps(
        self, races: Sequence[str], ages: Sequence[str], clock: Clock, name: str
    ) -> dict[str, dict[str, Any]]:
        """Each parameter by race and age group, with times in steps, and chances and rates for one step."""
        path = ("processes", name, "parameters")
        values: dict[str, dict[str, Any]] = {}
        check_complete(self.parameters, self.declares.parameters, path, "parameter")
        for key, kind in self.declares.parameters.items():
            try:
                values[key] = {}
                for race, value in by_stratum(self.parameters[key], races).items():
                    values[key][race] = by_age(value, ages, partial(_in_steps, kind, clock=clock))
            except ValueError as problem:
                raise KeyProblem((*path, key, *getattr(problem, "path", ())), str(problem)) from None
        return values

"""What a run records, for all men and for each race."""

import re
from enum import IntEnum, auto


class FromZero(IntEnum):
    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return count


class Stock(FromZero):
    """Counted at the end of a step."""

    POPULATION = auto()
    INFECTED = auto()
    ACUTE = auto()
    AIDS = auto()
    DIAGNOSED = auto()
    LINKED = auto()
    ON_ART = auto()
    SUPPRESSED = auto()
    DURABLY_SUPPRESSED = auto()
    ON_PREP = auto()
    UNINFECTED_ON_PREP = auto()
    UNINFECTED_ELIGIBLE = auto()
    UNINFECTED_PRESENT_A_YEAR = auto()
    UNINFECTED_PREP_IN_LAST_YEAR = auto()
    MEDIAN_DAYS_ON_PREP = auto()
    UNINFECTED_ELIGIBLE_ON_PREP = auto()


class Flow(FromZero):
    """Events since the record before."""

    NEW_INFECTIONS = auto()
    NEW_DIAGNOSES = auto()
    ART_STARTS = auto()
    ART_STOPS = auto()
    PREP_STARTS = auto()
    PREP_STOPS = auto()
    ARRIVALS = auto()
    DEPARTURES = auto()
    AIDS_DEATHS = auto()
    # New infections by their source, and by the position in which the recipient was infected
    INFECTIONS_FROM_ACUTE = auto()
    INFECTIONS_FROM_CHRONIC = auto()
    INFECTIONS_FROM_AIDS = auto()
    INFECTIONS_FROM_UNDIAGNOSED = auto()
    INFECTIONS_FROM_UNTREATED = auto()
    INFECTIONS_FROM_TREATED = auto()
    INFECTIONS_WHILE_INSERTIVE = auto()
    INFECTIONS_WHILE_RECEPTIVE = auto()
    HIV_TESTS = auto()


class ProgrammeFlow(FromZero):
    """Each programme has these, after its name."""

    REACHED = auto()
    PARTNERS = auto()
    HIV_TESTS = auto()
    DIAGNOSES = auto()
    PREP_STARTS = auto()
    ART_STARTS = auto()
    STI_SCREENS = auto()
    STI_TREATMENTS = auto()


STOCKS = tuple(stock.name.lower() for stock in Stock)
FLOWS = tuple(flow.name.lower() for flow in Flow)
NOT_COUNTS = frozenset({"median_days_on_prep"})


def as_word(name: str) -> str:
    """A name as a formula can spell it."""
    return re.sub(r"\W", "_", name)


def layer_flow(layer: str) -> str:
    return f"infections_in_{as_word(layer)}"


def programme_stock(programme: str) -> str:
    return f"{programme}_members"


def programme_flows(programme: str) -> list[str]:
    return [f"{programme}_{flow.name.lower()}" for flow in ProgrammeFlow]


def programme_counted_in(measure: str) -> str | None:
    """The programme that would have a count of this name."""
    endings = programme_stock(""), *programme_flows("")
    return next((measure.removesuffix(ending) for ending in endings if measure.endswith(ending)), None)


LOG_COLUMNS = (
    *("step", "source", "recipient", "layer", "position"),
    *("source_stage", "source_diagnosed", "source_treatment", "source_race", "recipient_race"),
)
"""Of the transmission log."""

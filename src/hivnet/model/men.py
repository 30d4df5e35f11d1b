"""What is known of each man."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, packed
from hivnet.network.people import Row

NEVER = -(2**30)
"""The step of an event that has not happened. It is long before any other."""
NO_CLASS = 255


class Stage(IntEnum):
    UNINFECTED = 0
    ACUTE = 1
    CHRONIC = 2
    AIDS = 3


class Art(IntEnum):
    NEVER_TREATED = 0
    ON = 1
    STOPPED = 2


class Care(IntEnum):
    """How far a man can go in care. It is drawn at entry, for life."""

    FULL_SUPPRESSION = 0
    PARTIAL_SUPPRESSION = 1
    NEVER_TESTS = 2
    NEVER_TREATED = 3


@packed
class Men(NamedTuple):
    """Arrays by slot. A slot that is not `present` holds the blank values of COLUMNS."""

    # Views of the rows of People.traits
    present: np.ndarray
    race: np.ndarray
    age_group: np.ndarray
    role: np.ndarray
    risk_group: np.ndarray
    diagnosed: np.ndarray

    id: np.ndarray
    age: np.ndarray
    born: np.ndarray
    """In years from step 0."""
    entered_at: np.ndarray
    circumcised: np.ndarray
    insertivity: np.ndarray
    care: np.ndarray
    genotype: np.ndarray
    always_condoms: np.ndarray
    """A bit for each layer that has such men."""

    stage: np.ndarray
    infected_at: np.ndarray
    viral_load: np.ndarray
    aids_at: np.ndarray
    last_negative_test: np.ndarray
    diagnosed_at: np.ndarray
    art: np.ndarray
    linked: np.ndarray
    steps_on_art: np.ndarray
    suppressed_since: np.ndarray
    """NEVER unless he is suppressed on ART now."""

    indicated_at: np.ndarray
    """He is eligible for PrEP until the window has passed since this step."""
    tally: np.ndarray
    """His ties so far in the period over which indications are judged, as in indications.py."""
    last_condomless_tie: np.ndarray
    on_prep: np.ndarray
    began_step_on_prep: np.ndarray
    adherence: np.ndarray
    prep_changed_at: np.ndarray
    """When he last started or stopped."""
    prep_reviewed_at: np.ndarray

    # What users' processes have done in this step
    susceptibility: np.ndarray
    prep_barred: np.ndarray

    # Other STIs: a bit for each infection at each site, as in sti_sites.py
    sti: np.ndarray
    sti_new: np.ndarray
    """Acquired in this step, and so of no effect yet."""
    sti_symptoms: np.ndarray
    sti_decided: np.ndarray
    """It has had its one chance of routine treatment."""
    sti_treated: np.ndarray
    sti_screened: np.ndarray


TRAIT_ROWS = {name: Row[name.upper()] for name in ("present", "race", "age_group", "role", "risk_group")}
TRAIT_ROWS["diagnosed"] = Row.DIAGNOSIS

COLUMNS: dict[str, tuple[type, int]] = {
    "id": (np.int32, -1),
    "age": (np.float32, 0),
    "born": (np.float32, 0),
    "entered_at": (np.int32, 0),
    "circumcised": (np.uint8, 0),
    "insertivity": (np.float32, 0),
    "care": (np.uint8, 0),
    "genotype": (np.uint8, 0),
    "always_condoms": (np.uint8, 0),
    "stage": (np.uint8, Stage.UNINFECTED),
    "infected_at": (np.int32, NEVER),
    "viral_load": (np.float32, 0),
    "aids_at": (np.int32, NEVER),
    "last_negative_test": (np.int32, NEVER),
    "diagnosed_at": (np.int32, NEVER),
    "art": (np.uint8, Art.NEVER_TREATED),
    "linked": (np.uint8, 0),
    "steps_on_art": (np.int32, 0),
    "suppressed_since": (np.int32, NEVER),
    "indicated_at": (np.int32, NEVER),
    "tally": (np.int32, 0),
    "last_condomless_tie": (np.int32, 0),
    "on_prep": (np.uint8, 0),
    "began_step_on_prep": (np.uint8, 0),
    "adherence": (np.uint8, NO_CLASS),
    "prep_changed_at": (np.int32, NEVER),
    "prep_reviewed_at": (np.int32, NEVER),
    "susceptibility": (np.float32, 1),
    "prep_barred": (np.uint8, 0),
    **{
        f"sti{fact}": (np.uint16, 0)
        for fact in ("", "_new", "_symptoms", "_decided", "_treated", "_screened")
    },
}
"""Each column's type and blank value."""


@helper
def count_event(flows: np.ndarray, flow: int, men: Men, man: int) -> None:
    flows[flow, men.race[man], men.age_group[man]] += 1

"""What is known of a man. He has the attributes in network/people.py, and each process's own."""

from enum import IntEnum

import numpy as np

from hivnet.engine.tables import Column, Row

Man = Row
Attribute = Column

NEVER = -(2**30)
"""The step of an event that has not happened. It is long before any other."""

LOAD_ROUNDING = 1e-3
"""Loads are kept in single precision, so a rising one that is this near a threshold has reached it."""

FLAG, CODE, STEP = Attribute(bool), Attribute(np.uint8), Attribute(np.int32, NEVER)
"""The common kinds of attribute: yes or no, one of a few classes, and the step of an event."""

UNSET, ROUNDING = -1.0, 1e-9
BASE, PACE = (Attribute(np.float64, blank, announced=False, scanned=True) for blank in (0, UNSET))
"""A share of some way that a man has gone is base + pace x step. He is not visited while his pace holds."""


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

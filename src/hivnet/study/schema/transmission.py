"""The probability of HIV in one act."""

from typing import Literal

from hivnet.study.schema.fields import NonNegative, Positive, Probability, Section, as_written
from hivnet.study.schema.strata import ByStratum


class Transmission(Section):
    multipliers_act_on: Literal["odds", "probability"] = "odds"
    """The scale on which multipliers of HIV risk act. The viral load's multiplier always acts on the
    probability."""
    receptive: Probability
    """The probability of HIV infection in one receptive act. It holds when the partner's viral load is at the
    set point."""
    insertive: Probability
    """The probability of HIV infection in one insertive act. It holds when the partner's viral load is at the
    set point."""
    per_log_load: Positive
    """The multiplier on HIV risk for each log10 of viral load. It counts from the set point."""
    suppressed: Probability | None = None
    """The probability of HIV infection in one act with a suppressed partner. It takes the place of the three
    values above when the source is suppressed on ART."""
    acute: NonNegative = 1
    """The multiplier on HIV risk when the source is in acute infection."""
    acute_tapers: bool = False
    """Whether the multiplier for acute infection tapers. It then falls linearly to 1 while the viral load
    falls to the set point."""
    condom: ByStratum[NonNegative]
    """The multiplier on HIV risk when a condom is used. It goes by the insertive man's race."""
    circumcised: NonNegative
    """The multiplier on HIV risk for a circumcised, insertive man."""
    genotype: dict[str, NonNegative] = {}
    """The multiplier on HIV risk by genotype. It goes by the man without HIV."""
    scale: ByStratum[NonNegative] = as_written(1)
    """The calibration multiplier on HIV risk. It goes by the race of the man without HIV, and stands for all
    that the model leaves out."""
    log: bool = False
    """Whether each infection is stored with its source. It changes no result."""

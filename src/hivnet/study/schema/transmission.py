"""The chance of HIV in one act."""

from typing import Literal

from hivnet.study.schema.fields import NonNegative, Positive, Probability, Section, as_written
from hivnet.study.schema.strata import ByStratum


class Transmission(Section):
    multipliers_act_on: Literal["odds", "probability"] = "odds"
    """For every multiplier but the viral load's, which always acts on the probability."""
    receptive: Probability
    """For a receptive man, when his partner's load is at the set point."""
    insertive: Probability
    """For an insertive man, likewise."""
    per_log_load: Positive
    """Multiplies the probability for each log10 of load above the set point."""
    suppressed: Probability | None = None
    """Takes the place of all the above when the source is suppressed on ART."""
    acute: NonNegative = 1
    """When the source is in the acute stage."""
    acute_tapers: bool = False
    """Whether that multiplier falls linearly to 1 while the load falls to the set point."""
    condom: ByStratum[NonNegative]
    """When a condom is used, by the insertive man's race."""
    circumcised: NonNegative
    """When the man without HIV is insertive and circumcised."""
    genotype: dict[str, NonNegative] = {}
    """By the genotype of the man without HIV."""
    scale: ByStratum[NonNegative] = as_written(1)
    """By the race of the man without HIV: a calibration factor for all that the model leaves out."""
    log: bool = False
    """Whether each infection is stored, with its source. It changes no result."""

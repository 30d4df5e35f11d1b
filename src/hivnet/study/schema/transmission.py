"""The chance of HIV in one act."""

from hivnet.study.schema.fields import ByRace, NonNegative, Positive, Probability, Section, as_written


class Transmission(Section):
    """The viral load acts on the probability, and every other multiplier on the odds."""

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
    condom: ByRace[NonNegative]
    """When a condom is used, by the insertive man's race."""
    circumcised: NonNegative
    """When the uninfected man is insertive and circumcised."""
    scale: ByRace[NonNegative] = as_written(1)
    """By the uninfected man's race: a calibration factor for all that the model leaves out."""

"""Men, their partnerships and their acts. An attribute that ends in `_at` is the step of an event."""

from dataclasses import dataclass, field
from typing import Literal

Organ = Literal["rectum", "urethra"]


@dataclass(eq=False, slots=True)
class SiteInfection:
    """Another STI, at one organ."""

    began_at: int
    symptomatic: bool
    treatment_decided: bool = False
    treated: bool = False
    found_by_screening: bool = False

    @property
    def is_under_treatment(self) -> bool:
        return self.treated or self.found_by_screening


@dataclass(eq=False, slots=True)
class Man:
    # These are for life (section 5.2).
    id: int
    entered_at: int
    race: str
    role: Literal["insertive", "receptive", "versatile"]
    risk_group: int
    circumcised: bool
    insertivity: float
    """A versatile man's preference for the insertive position (section 4.4)."""
    care: Literal["full_suppression", "partial_suppression", "never_tests", "never_treated"]
    genotype: str | None
    always_condoms_in: set[str]
    """The layers in which he uses a condom in every act."""
    awareness_rank: float
    access_rank: float
    """He knows of PrEP, and can get it, if these uniform draws are below the study's shares."""

    age: float
    age_group: str

    stage: Literal["acute", "chronic", "aids"] | None = None
    infected_at: int = 0
    way_if_untreated: float = 0.0
    way_if_treated: float = 0.0
    """These two are the share of the way to AIDS that he has gone: if he is never treated, and if he is."""
    way_to_death: float = 0.0
    """The share that has passed of a fixed survival time with AIDS."""
    viral_load: float = 0.0
    """In log10 copies/mL."""

    last_negative_test_at: int | None = None
    diagnosed: bool = False
    diagnosed_at: int = 0
    art: Literal["never", "on", "stopped"] = "never"
    linked: bool = False
    suppressed_at: int | None = None
    """When his present suppression began. It is None if he is not suppressed."""

    indicated_at: int | None = None
    is_indicated: bool = False
    """Whether the window was open when indications were last noted. Programmes alone need it."""
    on_prep: bool = False
    adherence_rank: float = 0.0
    adherence: str | None = None
    prep_changed_at: int | None = None
    """When he last started or stopped."""
    prep_reviewed_at: int = 0

    stis: dict[tuple[str, Organ], SiteInfection] = field(default_factory=dict)
    """By infection and organ."""

    joined_at: dict[str, int] = field(default_factory=dict)
    """For each programme that he is a member of."""
    reluctance: dict[tuple[str, str], float] = field(default_factory=dict)
    """By programme and offer: the draw, when he was last reached, that an uptake must pass."""
    prompted: set[str] = field(default_factory=set)
    """The programmes that are yet to act on an event of his."""
    served: set[str] = field(default_factory=set)
    """The automatic programmes that have reached him since he came to meet their `who`."""
    partners: dict[str, dict["Man", int]] = field(default_factory=dict)
    """By layer and partner: the last step in which they were together. It is kept only if it is needed."""

    @property
    def has_hiv(self) -> bool:
        return self.stage is not None


@dataclass(slots=True)
class Act:
    condom: bool
    positions: list[tuple[Man, Man]]
    """The insertive man and the receptive one. There are two such pairs if the men take both positions."""
    time: float
    """When in the step it takes place, from 0 to 1."""


@dataclass(eq=False, slots=True)
class Partnership:
    """A one-time contact is a partnership too."""

    layer: str
    first: Man
    """The man who entered the population first."""
    second: Man
    formed_at: int
    disclosure_rank: float
    """A uniform draw, made once, that decides whether a man tells a new partner that he has HIV."""
    openness_rank: float
    """Another, for PUMA alone, that decides whether the couple's rate of acts follows their diagnoses."""
    disclosed: bool = False
    time: float = 0.0
    """When in the present step a one-time contact takes place, from 0 to 1."""
    acts: list[Act] = field(default_factory=list)
    """Those of the present step."""

    @property
    def men(self) -> tuple[Man, Man]:
        return self.first, self.second

    @property
    def is_discordant(self) -> bool:
        return self.first.has_hiv != self.second.has_hiv

    @property
    def ego_and_partner(self) -> tuple[Man, Man]:
        """The ego is the man with HIV in a discordant pair, and otherwise the first man."""
        return (self.second, self.first) if self.is_discordant and self.second.has_hiv else self.men

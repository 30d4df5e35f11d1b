"""Programmes: who is reached, when, and with what."""

import math
import re
from collections.abc import Mapping, Sequence
from enum import IntEnum, auto
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from hivnet.reading.document import may_be_thousands
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import Chance, Duration, Rate, number, probability, split_number
from hivnet.study.conditions import AllOf, AnyOf, Condition, Not, names_in, parse_condition
from hivnet.study.outcomes.measures import FromZero
from hivnet.study.schema.experiment import Overlay
from hivnet.study.schema.fields import Probability, Section, check_complete, check_known, refusal
from hivnet.study.schema.strata import ByStratum, cells

MOST_PROGRAMMES, MOST_WITH_VALUES = 16, 6

Labels = Mapping[str, Sequence[str]]


class Event(FromZero):
    ARRIVAL = auto()
    HIV_TEST = auto()
    NEGATIVE_TEST = auto()
    DIAGNOSIS = auto()
    ART_START = auto()
    ART_STOP = auto()
    ELIGIBILITY = auto()
    PREP_START = auto()
    PREP_STOP = auto()
    STI_DIAGNOSIS = auto()


class Offer(FromZero):
    """They are made in this order."""

    HIV_TEST = auto()
    PREP = auto()
    ART = auto()
    STI_SCREEN = auto()


def _names(kind: type[IntEnum]) -> tuple[str, ...]:
    return tuple(member.name.lower() for member in kind)


EVENTS, OFFERS = _names(Event), _names(Offer)
CAN_TAKE_UP = {
    "hiv_test": "not diagnosed",
    "prep": "not (diagnosed or on_prep)",
    "art": "diagnosed and not on_art",
    "sti_screen": "everybody",
}
NEVER = "never"
OF_PREP = frozenset({"prep", "eligibility", "prep_start", "prep_stop", "on_prep", "eligible"})
OF_STIS = frozenset({"sti_screen", "sti_diagnosis", "has_sti"})
"""These events, offers and names in a condition need a section of the study."""


def _uptake(value: Any) -> float | Chance:
    return Chance.parse(value) if isinstance(value, Chance) or split_number(value)[1] else probability(value)


def _places(value: Any) -> int:
    """A prior or the solver may give a fraction."""
    if may_be_thousands(value) or number(value) < 0 or str(value).endswith("%"):
        raise ValueError("must be a number of men, 0 or more, with no mark between thousands.")
    return math.floor(min(number(value), 2**31) + 1e-9)


def _men(value: Any) -> Any:
    if "%" in str(value):
        raise ValueError("is a number of men, like '2000 /year'. For a share of them, use 'chance'.")
    if may_be_thousands(re.split("[ /]", str(value))[0]):
        raise ValueError("could have a mark between thousands. Write it with none, or with fewer decimals.")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | Mapping) else [value]


def _by_layer(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {EVERYONE: value}


def _words(value: Any) -> str | list[str]:
    if isinstance(value, Mapping) or not all(isinstance(item, str | int | float) for item in _listed(value)):
        raise ValueError("must be an event, a condition or a duration, or a list of these.")
    return list(map(str, value)) if isinstance(value, list) else str(value)


def _offers(value: Any) -> Any:
    offers = _listed(value)
    if isinstance(offers, list):
        check_known(list(map(str, offers)), OFFERS, (), "offer")
        return dict.fromkeys(offers, 1)
    check_known(offers, OFFERS, (), "offer")
    return offers


Uptake = Annotated[
    float | Chance,
    PlainValidator(_uptake),
    PlainSerializer(lambda uptake: str(uptake) if isinstance(uptake, Chance) else uptake),
]


class Partners(Section):
    within: Duration
    """The time for which a past partner or one-time contact is remembered."""
    found: Annotated[dict[str, Probability], BeforeValidator(_by_layer)] = {EVERYONE: 1}
    """The share of partners who are found. Give one value, or one for each layer."""
    layers: Annotated[list[str], BeforeValidator(_listed)] | None = None
    """The layers in which partners are sought. By default they are sought in all."""
    of: str | None = None
    """The men whose partners are sought. It is a condition, and by default holds for everybody."""

    def found_in(self, layers: Sequence[str]) -> dict[str, float]:
        """For each of the study's layers in which partners are sought."""
        sought = [layer for layer in layers if self.layers is None or layer in self.layers]
        return {layer: self.found.get(layer, self.found.get(EVERYONE, 0)) for layer in sought}

    def check(self, layers: Sequence[str], labels: Labels) -> None:
        check_known(self.layers or (), layers, ("partners", "layers"), "layer")
        check_known(self.found, [*layers, EVERYONE], ("partners", "found"), "layer")
        if EVERYONE not in self.found:
            sought = self.found_in(layers)
            given = {layer: share for layer, share in self.found.items() if layer in sought}
            check_complete(given, sought, ("partners", "found"), "layer")
        _condition(self.of, labels, ("partners", "of"))


class Leaving(NamedTuple):
    """A member leaves at whichever of these comes first."""

    events: list[str]
    conditions: dict[str, Condition]
    """By their text."""
    durations: list[Duration]
    chances: list[Chance]

    @property
    def condition(self) -> Condition:
        return AnyOf(tuple(self.conditions.values()))


def _condition(
    text: str | None, labels: Labels, path: Sequence[str], events: Sequence[str] = ()
) -> Condition:
    try:
        return parse_condition(text, labels, events)
    except ValueError as problem:
        raise KeyProblem(path, str(problem)) from None


class Programme(Section):
    """With none of `chance`, `men` and `when`, it reaches each man as soon as he comes to meet `who`. He is
    then a member for as long as he does, unless it has a `leave`. See programmes.md."""

    who: str | None = None
    """The men who can be reached. It is a condition, and by default holds for everybody."""
    chance: ByStratum[Chance] | None = None
    """The probability of being reached."""
    men: Annotated[Rate, BeforeValidator(_men)] | None = None
    """The number of men reached. They are drawn at random. With `when`, it is the most that are reached."""
    when: str | None = None
    """The event at which a man is reached. It is one of `arrival`, `hiv_test`, `negative_test`, `diagnosis`,
    `art_start`, `art_stop`, `eligibility`, `prep_start`, `prep_stop` and `sti_diagnosis`."""
    probability: ByStratum[Probability] | None = None
    """The probability that the event sets the programme off. By default it is 100%."""
    partners: Partners | None = None
    """The partners who are reached in place of the man to whom the event happens."""
    offer: Annotated[dict[str, Uptake], BeforeValidator(_offers)] = {}
    """The uptake of an offer. List any of `hiv_test`, `prep`, `art` and `sti_screen`, or give each its
    uptake. A share, such as `80%`, applies when a man is reached. A probability over time, such as `7%
    /week`, applies to members."""
    places: Annotated[int, BeforeValidator(_places)] | None = None
    """The most members at a time. While it is full, nobody is reached."""
    leave: Annotated[str | list[str], PlainValidator(_words)] | None = None
    """The end of membership. Give an event, a condition, a duration or a probability over time, or a list of
    these. With `never`, a member stays. It is needed with `places`, or a `who` that can cease to hold."""
    set: Overlay = {}
    """The values of members. They are laid over the study's."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_dates(cls, value: Any) -> Any:
        for key in ("at", "from", "start", "until", "end"):
            if isinstance(value, Mapping) and key in value:
                raise KeyProblem(
                    key,
                    "is not a key of a programme. To give it dates, put it under a scenario's 'changes', "
                    "which have 'at' and 'until'.",
                )
        return value

    @refusal
    def _check(self) -> None:
        check_known([self.when] if self.when is not None else [], EVENTS, ("when",), "event")
        if self.is_automatic and self.who is None:
            raise ValueError(
                "does not say whom it reaches. Give 'chance', 'men', 'when' or 'who', which can be "
                "'everybody'. If this is meant to change another programme, check the name, and that the "
                "programme runs for all the time that this holds."
            )
        for other in ("men", "when"):
            if self.chance is not None and getattr(self, other) is not None:
                raise KeyProblem(
                    other, "cannot go with 'chance', and either may be inherited. Remove one with null."
                )
        for key in ("probability", "partners"):
            if getattr(self, key) is not None and self.when is None:
                raise KeyProblem(key, "goes with an event. Add one, as in 'when: diagnosis', or remove this.")

    def check(self, layers: Sequence[str], labels: Labels) -> None:
        """Against the rest of the study."""
        self.condition(labels), self.leaving(labels)
        if self.partners:
            self.partners.check(layers, labels)

    @property
    def is_automatic(self) -> bool:
        """Whether a man is reached as soon as he meets `who`."""
        return self.chance is None and self.men is None and self.when is None

    @property
    def has_members(self) -> bool:
        at_a_rate = any(isinstance(uptake, Chance) for uptake in self.offer.values())
        return bool(self.set or self.leave or self.is_automatic or at_a_rate) or self.places is not None

    @property
    def is_off(self) -> bool:
        """Whether a value of 0 keeps it from reaching anybody."""
        tables = [self.chance, self.probability, self.partners and self.partners.found]
        none = (not any(getattr(v, "amount", v) for v in cells(table)) for table in tables if table)
        return any(none) or self.places == 0 or (self.men is not None and not self.men.amount)

    @property
    def sets_adherence(self) -> bool:
        return any(
            key.split(".")[:2] in (["prep", "adherence"], ["prep", "adherence_rest"]) for key in self.set
        )

    def offers(self, offer: str) -> bool:
        uptake = self.offer.get(offer, 0)
        return bool(getattr(uptake, "amount", uptake))

    def condition(self, labels: Labels) -> Condition:
        return _condition(self.who, labels, ("who",))

    def reachable(self, labels: Labels) -> Condition:
        """A quota or a place is not spent on a man who can take up nothing."""
        who, offers = self.condition(labels), [*filter(self.offers, self.offer)] or [*self.offer]
        is_rationed = self.men is not None or (self.places is not None and not self.is_automatic)
        if self.set or not (offers and is_rationed):
            return who
        return AllOf((who, AnyOf(tuple(parse_condition(CAN_TAKE_UP[offer], labels) for offer in offers))))

    def leaving(self, labels: Labels) -> Leaving:
        events, conditions, durations, chances = [], {}, [], []
        for text in _listed(self.leave or []):
            if text == NEVER:
                continue
            if text in EVENTS:
                events.append(text)
            elif not re.match(r"\s*[-+.\d][^<>=]*$", text):
                conditions[text] = _condition(text, labels, ("leave",), (*EVENTS, NEVER))
            else:
                try:
                    if split_number(text)[1].lower().startswith(("/", "per")):
                        chances.append(Chance.parse(text))
                    else:
                        durations.append(Duration.parse(text))
                except ValueError as problem:
                    raise KeyProblem("leave", str(problem)) from None
        if self.is_automatic and not self.leave:
            conditions[f"not ({self.who})"] = Not(self.condition(labels))
        return Leaving(events, conditions, durations, chances)

    def words_used(self, labels: Labels) -> dict[tuple[str, ...], frozenset[str]]:
        """By key: its events, offers and the names in its condition."""
        leaving, of = self.leaving(labels), self.partners.of if self.partners else None
        return {
            ("who",): frozenset(names_in(self.condition(labels))),
            ("when",): frozenset([self.when] if self.when else []),
            ("partners", "of"): frozenset(names_in(parse_condition(of, labels))),
            ("offer",): frozenset(self.offer),
            ("leave",): frozenset([*leaving.events, *names_in(leaving.condition)]),
        }

    def follows_prep(self, labels: Labels) -> bool:
        """Whether its turn comes after the step's starts and stops of PrEP, so that it sees them at once.
        Tests and ART must come earlier, to be like any others."""
        waits_on = self.words_used(labels)["who" if self.is_automatic else "when",]
        return bool(waits_on & OF_PREP) and not {"hiv_test", "art"} & self.offer.keys()

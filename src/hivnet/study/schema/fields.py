"""The kinds of value that sections are built from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Generic, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from hivnet.errors import suggest
from hivnet.reading.document import may_be_thousands
from hivnet.reading.labels import is_name
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import number, probability

T = TypeVar("T")

DIFFERENT = "different"
ROUNDING_IN_SHARES = 0.0021  # shares printed to 0.1% may add up to 99.8% or 100.2%


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        validate_default=True,
        serialize_by_alias=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and cls.model_config["extra"] == "forbid":
            check_known(value, cls.keys(), (), "key")
        return value

    @classmethod
    def keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


def refusal(check: Callable[[Any], None]) -> Any:
    """Makes a section's method one that refuses to run its values. It is skipped if they are `stored`.

    A field's type decides what can be read at all, so it must never narrow. A new limit goes in one of these.
    """

    def unless_stored(section: Section, info: ValidationInfo) -> Section:
        if not (info.context or {}).get("stored"):
            check(section)
        return section

    return model_validator(mode="after")(unless_stored)


def section_keys(section: type[Section] = Section) -> set[str]:
    """Every key that the schema knows."""
    return {key for below in section.__subclasses__() for key in (*below.keys(), *section_keys(below))}


def section_in(annotation: Any) -> tuple[type[Section], bool] | None:
    """The section that a key holds, and whether it holds many of them."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation, False
    for argument in get_args(annotation):
        if found := section_in(argument):
            return found[0], found[1] or getattr(annotation, "__origin__", None) in (dict, list)
    return None


def as_written(value: Any) -> Any:
    """A default given as a study file would give it. It is validated like any other value."""
    return Field(default=value)


def check_known(names: Iterable[str], known: Iterable[str], path: Sequence[str | int], what: str) -> None:
    """Refuse a name that is not known, whether it is a key below `path` or a value at it."""
    known = list(known)
    for name in names:
        if name not in known:
            if isinstance(names, Mapping):
                raise KeyProblem((*path, name), f"is not a known {what}. {suggest(name, known)}")
            raise KeyProblem(path, f"'{name}' is not a known {what}. {suggest(name, known)}")


def check_one_of(section: Section, first: str, second: str) -> None:
    if (is_missing := getattr(section, first) is None) == (getattr(section, second) is None):
        cure = (
            "Add one." if is_missing else "It has both, and one may be inherited. Remove that one with null."
        )
        raise ValueError(f"needs either '{first}' or '{second}'. {cure}")


def check_complete(table: Mapping[str, Any], labels: Iterable[str], path: Sequence[str], what: str) -> None:
    labels = list(labels)
    check_known(table, labels, path, what)
    if absent := [label for label in labels if label not in table]:
        raise KeyProblem(path, f"has no value for {', '.join(absent)}. Give one for each {what}.")


def usable_name(text: str) -> str:
    if not is_name(text):
        raise ValueError("is not a usable name. Use up to 80 letters, digits, and _ . + - after the first.")
    return text


def sum_to_one(shares: Iterable[float]) -> list[float]:
    """The shares, with any rounding spread over them."""
    shares = list(shares)
    total = sum(shares)
    if abs(total - 1) > ROUNDING_IN_SHARES:
        listed = " + ".join(f"{share:g}" for share in shares)
        raise ValueError(
            f"the shares must sum to 1, but {listed} = {total:g}. Change one of them. If some come from a "
            f"study that this one extends, drop those by writing {{replace: {{LABEL: SHARE, ...}}}}."
        )
    return shares if abs(total - 1) < 1e-12 else [share / total for share in shares]


def _by_degree(value: Any) -> Any:
    """A list, or a table whose labels are the degrees from 0."""
    if not isinstance(value, Mapping):
        return value
    table = {label.removesuffix("+"): item for label, item in value.items()}
    check_complete(table, map(str, range(len(value))), (), "degree")
    return [table[str(degree)] for degree in range(len(table))]


def _whole(value: Any) -> int:
    amount = number(value)
    if may_be_thousands(value):
        raise ValueError(f"could be {amount:g} or {1000 * amount:.0f}. Write a whole number with no point.")
    if amount != int(amount):
        raise ValueError("must be a whole number.")
    return int(amount)


def _for_each_race(value: Any, info: ValidationInfo) -> dict[str, Any]:
    return for_each_race(value, (info.context or {})["races"])


def for_each_race(value: Any, races: Sequence[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(races, value)
    table = dict.fromkeys(races, value[EVERYONE]) if EVERYONE in value else {}
    table |= {race: item for race, item in value.items() if race != EVERYONE}
    check_complete(table, races, (), "race")
    return {race: table[race] for race in races}


def _table_for_each_race(value: Any, info: ValidationInfo) -> dict[str, Any]:
    return table_for_each_race(value, (info.context or {})["races"])


def table_for_each_race(value: Any, races: Sequence[str]) -> dict[str, Any]:
    """As for_each_race, where one race's value is itself a table."""
    if not isinstance(value, Mapping):
        return for_each_race(value, races)
    by_race = {key: item for key, item in value.items() if key in (*races, EVERYONE)}
    common = {key: item for key, item in value.items() if key not in by_race}
    if common and any(not isinstance(item, Mapping) for item in by_race.values()):
        raise ValueError("mixes values for all men with values by race. Give a whole table for each race.")
    if common:
        by_race = {EVERYONE: common} | {race: common | dict(item) for race, item in by_race.items()}
    return for_each_race(by_race, races)


Name = Annotated[str, AfterValidator(usable_name)]
Number = Annotated[float, BeforeValidator(number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Probability = Annotated[float, BeforeValidator(probability)]
Shares = Annotated[
    dict[str, Probability], AfterValidator(lambda s: dict(zip(s, sum_to_one(s.values()), strict=True)))
]
ByDegree = Annotated[list[T], BeforeValidator(_by_degree)]
ShareList = Annotated[ByDegree[Probability], AfterValidator(sum_to_one)]
ByRace = Annotated[dict[str, T], BeforeValidator(_for_each_race)]
TableByRace = Annotated[dict[str, T], BeforeValidator(_table_for_each_race)]


class ByPair(BaseModel, Generic[T]):
    """One value for all pairs, or `{TRAIT: {LEVEL: value when both have it, ..., different: value}}`."""

    model_config = ConfigDict(frozen=True)

    trait: str | None
    values: dict[str, T]

    @model_validator(mode="before")
    @classmethod
    def _read(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return {"trait": None, "values": {EVERYONE: value}}
        # A table laid over a single value takes its place.
        tables = {trait: table for trait, table in value.items() if trait != EVERYONE}
        if len(tables) != 1 or not isinstance(next(iter(tables.values())), Mapping):
            raise ValueError(
                "must be one value, or a table by one trait, like {race: {a: ..., b: ..., different: ...}}."
            )
        ((trait, table),) = tables.items()
        return {"trait": trait, "values": table}

    @model_serializer(mode="wrap")
    def _write(self, write: Any) -> Any:
        values = write(self)["values"]
        return values[EVERYONE] if self.trait is None else {self.trait: values}

    def check(self, traits: Mapping[str, Sequence[str]], path: Sequence[str]) -> None:
        if self.trait is not None:
            check_known({self.trait: None}, traits, path, "trait")
            check_complete(self.values, [*traits[self.trait], DIFFERENT], (*path, self.trait), "kind of pair")

    def between(self, first: str, second: str) -> T:
        """The value for two men with these levels of the trait."""
        return self.values[EVERYONE if self.trait is None else first if first == second else DIFFERENT]

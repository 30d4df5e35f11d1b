"""The layers of the sexual network, as survey estimates."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import combinations_with_replacement, product
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import Chance, Clock, Duration, Rate
from hivnet.study.schema.fields import (
    ByDegree,
    ByPair,
    ByRace,
    Name,
    NonNegative,
    Number,
    Positive,
    Probability,
    Section,
    ShareList,
    TableByRace,
    Whole,
    check_complete,
    check_known,
    refusal,
    sum_to_one,
)

Traits = Mapping[str, Sequence[str]]

DIAGNOSIS = "diagnosis"
DIAGNOSIS_LEVELS = ["undiagnosed", "diagnosed"]
MIXING_TRAITS = ("race", "age_group", DIAGNOSIS)
TOTAL_DEGREE = "total_degree"


def degree_trait(layer: str) -> str:
    return f"{layer}_degree"


def traits_in(key: str) -> list[str]:
    """The traits that a table is by: `race x risk_group` is by two."""
    return [trait.strip() for trait in key.split(" x ")]


def _flat(table: Any) -> Any:
    """Nested labels joined by slashes: {a: {0: x}} becomes {"a/0": x}."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for label, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{label}/{below}": item for below, item in _flat(value).items()}
        else:
            flat[label] = value
    return flat


def _one_or_each(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return {EVERYONE: value}
    return value if len(value) == 1 else {level: item for level, item in value.items() if level != EVERYONE}


RateTables = dict[str, Annotated[dict[str, Rate], BeforeValidator(_flat)]]
OneOrEach = Annotated[dict[str, Probability], BeforeValidator(_one_or_each)]


class LayerSpec(Section):
    reference: dict[str, list[str]] = {}
    """The reference levels. In each table by trait, these levels get no target and take the partnership ends
    that remain. By default it is the first level, and `*` matches any label. Their values may be left out,
    but one that is given must be within 15% of what remains."""
    same: dict[str, OneOrEach] = {}
    """The share of partnerships within one group. The trait is `race`, `age_group` or `diagnosis`. Give one
    share for all partnerships, or a share for each group. Two groups' reports of the partnerships between
    them are averaged."""
    relative_log_odds: dict[str, Annotated[dict[str, Number], BeforeValidator(_flat)]] = {}
    """The relative log odds of a partnership. They take the place of `same` and of a table by the trait. Give
    them for one pair of each kind, as in `{race: {a: {a: -9.6, b: -11.1}, b: {b: -10.4}}}`. Only their
    differences matter."""
    age_gap: ByPair[Positive] | None = None
    """The mean difference between the square roots of partners' ages. Give one value, or values by the pair's
    `race`."""

    @property
    def tables_key(self) -> str:
        raise NotImplementedError

    def mean(self, clock: Clock) -> float:
        """Ends of partnerships for each man, in one step."""
        raise NotImplementedError

    def means_by(self, clock: Clock) -> dict[str, dict[str, float]]:
        raise NotImplementedError

    def is_reference(self, key: str, label: str, first: str) -> bool:
        return any(fnmatchcase(label, pattern) for pattern in self.reference.get(key, [first]))

    def _check_log_odds(self, traits: Traits, clock: Clock, path: Sequence[str]) -> None:
        check_known(self.relative_log_odds, MIXING_TRAITS, path, "trait")
        for trait, table in self.relative_log_odds.items():
            if trait in self.same or trait in self.means_by(clock):
                problem = f"fixes same.{trait} and {self.tables_key}.{trait} too. Remove those with null."
                raise KeyProblem((*path, trait), problem)
            pairs = [
                f"{b}/{a}" if f"{b}/{a}" in table else f"{a}/{b}"
                for a, b in combinations_with_replacement(traits[trait], 2)
            ]
            check_complete(table, pairs, (*path, trait), "kind of pair")

    def check(self, traits: Traits, clock: Clock, path: Sequence[str]) -> None:
        tables = self.means_by(clock)
        used = {*self.same, *self.relative_log_odds, *(trait for key in tables for trait in traits_in(key))}
        if DIAGNOSIS in used and DIAGNOSIS not in traits:
            raise KeyProblem(
                path, "depends on diagnosis. Give the share to fit it on: network.diagnosed_share."
            )
        self._check_log_odds(traits, clock, (*path, "relative_log_odds"))
        check_known(self.reference, tables, (*path, "reference"), "table")
        for key, table in tables.items():
            here = (*path, self.tables_key, key)
            for trait in traits_in(key):
                if trait.endswith("_degree") and trait not in traits and trait != degree_trait(path[-1]):
                    raise KeyProblem(here, f"needs the shares of {trait} under network.degree_shares.")
            check_known(traits_in(key), [t for t in traits if t != degree_trait(path[-1])], here, "trait")
            labels = ["/".join(levels) for levels in product(*(traits[trait] for trait in traits_in(key)))]
            optional = {label: None for label in labels if self.is_reference(key, label, labels[0])}
            check_complete(optional | table, labels, here, "level")
            for pattern in self.reference.get(key, []):
                if not any(fnmatchcase(label, pattern) for label in labels):
                    check_known([pattern], labels, (*path, "reference", key), "level")
        check_known(self.same, MIXING_TRAITS, (*path, "same"), "trait")
        for trait, shares in self.same.items():
            if EVERYONE not in shares:
                check_complete(shares, traits[trait], (*path, "same", trait), "level")
        if self.age_gap is not None:
            self.age_gap.check({"race": traits["race"]}, (*path, "age_gap"))
            if self.age_gap.trait and EVERYONE in self.same.get("race", [EVERYONE]):
                raise KeyProblem((*path, "age_gap"), "by race needs a share for each race under same.race.")


class PartnershipSpec(LayerSpec):
    mean_degree: Positive
    """The mean number of ongoing partners of this kind."""
    max_degree: Annotated[Whole, Field(ge=1, le=30)]
    """The greatest number of partners of this kind at once."""
    concurrent: OneOrEach | None = None
    """The share of men with two or more partners of this kind at once. Give it for all men, or by race."""
    degree_by: dict[str, Annotated[dict[str, NonNegative], BeforeValidator(_flat)]] = {}
    """The mean number of ongoing partners by group. The groups are those of `race`, `age_group`, `role`,
    `risk_group`, `diagnosis` or `LAYER_degree`, or of several of them, as in `race x casual_degree`."""
    duration: ByPair[Duration]
    """The mean duration of a partnership. Give one value, or values by the pair's `race` or current
    `age_group`."""
    refine: Literal["no", "closed"] = "no"
    """The refinement of the fit by simulation. With `estimation: published`, `closed` adjusts the
    coefficients until the layer meets its targets while partnerships form and end in a closed population."""

    @property
    def tables_key(self) -> str:
        return "degree_by"

    def mean(self, clock: Clock) -> float:
        return self.mean_degree

    def means_by(self, clock: Clock) -> dict[str, dict[str, float]]:
        return self.degree_by

    def check(self, traits: Traits, clock: Clock, path: Sequence[str]) -> None:
        super().check({t: levels for t, levels in traits.items() if t != TOTAL_DEGREE}, clock, path)
        self.duration.check({t: traits[t] for t in MIXING_TRAITS if t in traits}, (*path, "duration"))
        if self.mean_degree >= self.max_degree:
            problem = (
                "is more partners than the cap allows. It must be above 0 and below max_degree, "
                f"{self.max_degree}. Lower it, or raise max_degree."
            )
            raise KeyProblem((*path, "mean_degree"), problem)
        if self.concurrent and EVERYONE not in self.concurrent:
            check_complete(self.concurrent, traits["race"], (*path, "concurrent"), "race")
        if any((self.concurrent or {}).values()) and self.max_degree == 1:
            raise KeyProblem(
                (*path, "concurrent"), "needs a max_degree of 2 or more. Or remove it with null."
            )


class ContactSpec(LayerSpec):
    rate: Rate
    """The rate of one-time contacts for each man. A contact counts for both men."""
    rate_by: RateTables = {}
    """The rate of one-time contacts by group. The groups are those of `race`, `age_group`, `role`,
    `risk_group`, `diagnosis`, `LAYER_degree` or `total_degree`."""
    proposals_per_man: Positive | None = None
    """The number of sampler proposals for each man. It makes the likeliest contacts recur, as they do when a
    tie/no-tie Markov chain starts from the last step's contacts and makes only this many proposals. If it is
    left out, contacts are drawn afresh."""

    @property
    def tables_key(self) -> str:
        return "rate_by"

    def mean(self, clock: Clock) -> float:
        return clock.rate(self.rate)

    def means_by(self, clock: Clock) -> dict[str, dict[str, float]]:
        return {
            key: {label: clock.rate(rate) for label, rate in table.items()}
            for key, table in self.rate_by.items()
        }


class DegreeTable(Section):
    """A layer of contacts that gives its rates by race and by these degrees needs no overall `rate`."""

    layers: Annotated[list[str], Field(min_length=2, max_length=2)]
    """The two layers of partnerships."""
    shares: ByRace[ByDegree[ByDegree[Probability]]]
    """The share of men with each pair of degrees. For each race, rows are degrees in the first layer and
    columns are degrees in the second."""

    @refusal
    def _check(self) -> None:
        if len({(len(rows), len(row)) for rows in self.shares.values() for row in rows or [[]]}) > 1:
            raise KeyProblem(
                "shares", "must have as many rows for each race, and as many shares in each row."
            )
        for race, rows in self.shares.items():
            try:
                sum_to_one(share for row in rows for share in row)
            except ValueError as problem:
                raise KeyProblem(("shares", race), str(problem)) from None


class Network(Section):
    estimation: Literal["open", "published"] = "open"
    """The method of network estimation. `open` refines the fit until the running population meets the
    targets. `published` fits each layer once, in a closed population, as the papers did. That is quicker, but
    the networks then drift."""
    unstated_degrees: Literal["equal", "ergm"] = "equal"
    """The mean number of partners in each group of a trait that a layer has under `same`, but in no table. It
    is `equal` in all. With `ergm`, it has no target, as with ergm's `nodematch` alone, so a smaller group has
    fewer partners."""
    partnerships: dict[Name, PartnershipSpec] = {}
    """Layers of lasting partnerships, by name. They are updated in this order."""
    contacts: dict[Name, ContactSpec] = {}
    """Layers of one-time contacts, by name. They last one step, and are drawn after the partnerships."""
    degree_shares: dict[str, TableByRace[ShareList]] = {}
    """The share of men with each number of partners. Give the shares with 0, 1 and more partners for each
    `LAYER_degree` or `total_degree` that a layer depends on. The last share covers higher degrees too. They
    are used for fitting alone."""
    degree_table: DegreeTable | None = None
    """A joint table of degrees in two layers. It takes the place of `degree_shares`, and of each listed
    layer's `mean_degree`, `concurrent` and `degree_by`."""
    diagnosed_share: Annotated[Probability, Field(gt=0, lt=1)] | None = None
    """The share of men who are diagnosed when the networks are fitted. In a run, the trait `diagnosis`
    (`undiagnosed` or `diagnosed`) follows the epidemic, and the coefficients stay as they are."""
    departures: Chance = Chance(0, "week")
    """The probability of leaving that the published method assumes. With `estimation: published`,
    partnerships are made that much more persistent."""

    @refusal
    def _check(self) -> None:
        if not 1 <= len(self.partnerships) + len(self.contacts) <= 8:
            raise ValueError("needs from 1 to 8 layers, under partnerships or contacts.")
        for name in self.layers:
            if name == "total" or (name in self.partnerships and name in self.contacts):
                raise KeyProblem(self.path_of(name)[1:], "this name is taken. Choose another.")
        degrees = [*map(degree_trait, self.partnerships), TOTAL_DEGREE]
        check_known(self.degree_shares, degrees, ("degree_shares",), "degree")
        for trait, by_race in self.degree_shares.items():
            if len({len(shares) for shares in by_race.values()}) > 1:
                raise KeyProblem(("degree_shares", trait), "must list as many degrees for each race.")

    @property
    def is_open(self) -> bool:
        return self.estimation == "open"

    @property
    def layers(self) -> dict[str, LayerSpec]:
        return {**self.partnerships, **self.contacts}

    def path_of(self, layer: str) -> tuple[str, str, str]:
        return ("network", "partnerships" if layer in self.partnerships else "contacts", layer)

    def check(self, traits: Traits, clock: Clock) -> None:
        for name, layer in self.layers.items():
            layer.check(traits, clock, self.path_of(name))
        both_stay = (1 - clock.chance(self.departures)) ** 2
        for name, layer in self.partnerships.items():
            for pair, duration in layer.duration.values.items():
                path = (*self.path_of(name), "duration", layer.duration.trait or EVERYONE, pair)
                steps = clock.steps(duration)
                if steps <= 1:
                    raise KeyProblem(
                        path,
                        f"must be longer than one step, which is {clock.step_days:g} day(s). Or shorten "
                        "time.step, or make this a layer of contacts.",
                    )
                if 1 - 1 / steps > both_stay:
                    raise KeyProblem(
                        path,
                        "is longer than network.departures allows: departures alone end one after "
                        f"{1 / (1 - both_stay):.4g} steps. Shorten it, or bring departures below "
                        f"{1 - (1 - 1 / steps) ** 0.5:.3g} a step.",
                    )

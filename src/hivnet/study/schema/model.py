"""All the parameters that are in force at one time."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import Clock
from hivnet.study.conditions import LABELLED
from hivnet.study.outcomes.measures import (
    FLOWS,
    STOCKS,
    layer_flow,
    programme_flows,
    programme_stock,
)
from hivnet.study.schema.behaviour import Behaviour
from hivnet.study.schema.clinical import Hiv, Testing, Treatment
from hivnet.study.schema.equilibrium import Equilibrium
from hivnet.study.schema.factors import Factors
from hivnet.study.schema.fields import Name, Section, as_written, check_complete, check_known, refusal
from hivnet.study.schema.network import DIAGNOSIS, DIAGNOSIS_LEVELS, Network
from hivnet.study.schema.population import ROLES, Population, Time
from hivnet.study.schema.prep import Prep
from hivnet.study.schema.processes import OwnProcess
from hivnet.study.schema.programmes import MOST_PROGRAMMES, MOST_WITH_VALUES, OF_PREP, OF_STIS, Programme
from hivnet.study.schema.sti import Sti
from hivnet.study.schema.strata import for_each_age
from hivnet.study.schema.transmission import Transmission


class NetworkModel(Section):
    """The sections that a network fit can depend on."""

    time: Time
    """The length of a step and of a year."""
    population: Population
    """Who the men are, and how they arrive and leave."""
    network: Network
    """Who has partnerships and one-time contacts with whom."""

    @refusal
    def _check_network(self) -> None:
        check_known(self.population.names, self.races, ("population", "names"), "race")
        self.network.check(self.traits, self.clock)

    @property
    def clock(self) -> Clock:
        return self.time.clock

    @property
    def races(self) -> list[str]:
        return list(self.population.races)

    @property
    def ages(self) -> list[str]:
        return self.population.age_group_labels

    @property
    def traits(self) -> dict[str, list[str]]:
        """The labels of each trait that a network can depend on."""
        degrees = {
            trait: [str(degree) for degree in range(len(by_race[self.races[0]]))]
            for trait, by_race in self.network.degree_shares.items()
        }
        return (
            {
                "race": self.races,
                "age_group": self.population.age_group_labels,
                "role": list(ROLES),
                "risk_group": [str(group + 1) for group in range(self.population.risk_groups)],
            }
            | ({DIAGNOSIS: DIAGNOSIS_LEVELS} if self.network.diagnosed_share else {})
            | degrees
        )

    @property
    def labels(self) -> dict[str, list[str]]:
        """Those that a condition on a man can name."""
        return {trait: labels for trait, labels in self.traits.items() if trait in LABELLED}

    def as_document(self) -> dict[str, Any]:
        """Every value spelt out, in the form of a study file."""
        return self.model_dump(mode="json", exclude_none=True)


def _not_removed(programmes: Any) -> Any:
    """With null, a scenario can say that it lacks a programme that only another scenario has."""
    if isinstance(programmes, Mapping):
        return {name: programme for name, programme in programmes.items() if programme is not None}
    return {} if programmes is None else programmes


class Model(NetworkModel):
    behaviour: Behaviour
    """Sex acts and condom use between partners."""
    hiv: Hiv
    """The course of untreated HIV infection."""
    testing: Testing
    """Routine HIV testing."""
    treatment: Treatment
    """Antiretroviral therapy (ART)."""
    transmission: Transmission
    """The probability of HIV transmission in one act."""
    sti: Sti | None = None
    """Other sexually transmitted infections."""
    factors: Factors | None = None
    """Groups of values by race that can be made equal for all races."""
    equilibrium: Equilibrium = as_written({})
    """The test for equilibrium."""
    prep: Prep | None = None
    """Pre-exposure prophylaxis (PrEP). Nobody takes it during a burn-in."""
    programmes: Annotated[dict[Name, Programme], BeforeValidator(_not_removed)] = {}
    """Programmes, by name. None runs during a burn-in."""
    processes: dict[Name, OwnProcess] = {}
    """Processes of your own, by name. See own-process.md."""

    @refusal
    def _check(self) -> None:
        self.behaviour.check(self.network, self.races, self.clock)
        self._check_programmes()
        for name, process in self.processes.items():
            process.in_steps(self.races, self.ages, self.clock, name)
            for measure in (*process.declares.stocks, *process.declares.flows):
                is_taken = measure in (*STOCKS, *FLOWS) or self.series.count(measure) > 1
                if is_taken or not measure.isidentifier():
                    problem = f"its measure '{measure}' needs a name of its own, in letters, digits and _."
                    raise KeyProblem(("processes", name, "class"), problem)
        if len(set(measures := self.measures)) < len(measures):
            raise KeyProblem("network", "has layers whose names differ only in . + - or _. Rename one.")
        if (span := self.hiv.initial.infected_for) and self.clock.steps(span[0]) > self.clock.steps(span[1]):
            raise KeyProblem(("hiv", "initial", "infected_for"), "must give the shorter time first.")
        for race in self.races:
            classes = self.testing.never, self.treatment.never, self.treatment.partial_share
            if any(sum(shares) > 1 for shares in self._by_age(classes, race)):
                problem = "treatment.never and treatment.partial_share pass 1 together. Lower one."
                raise KeyProblem(("testing", "never"), problem)
            genotypes = (self.population.genotypes or {}).get(race, {})
            check_complete(self.transmission.genotype, genotypes, ("transmission", "genotype"), "genotype")
        if self.prep:
            if not 1 <= self.clock.steps(self.prep.indications.period) * self.clock.step_days + 1e-6 <= 367:
                raise KeyProblem(("prep", "indications", "period"), "must be from a day to a year.")
            for key in ("condomless_in", "disclosed_partner_in"):
                layers = getattr(self.prep.indications, key)
                check_known(layers, self.network.layers, ("prep", "indications", key), "layer")

    def _check_programmes(self) -> None:
        if len(self.programmes) > MOST_PROGRAMMES or len(self.with_values) > MOST_WITH_VALUES:
            limits = f"{MOST_PROGRAMMES} at a time, of which {MOST_WITH_VALUES} can have a 'set'"
            raise KeyProblem("programmes", f"has more than the limit of {limits}. Merge or remove some.")
        measures = self.measures if self.programmes else []
        for name, programme in self.programmes.items():
            path, counts = ("programmes", name), [programme_stock(name), *programme_flows(name)]
            if not name.isidentifier():
                raise KeyProblem(path, "needs a name in letters, digits and _, that begins with a letter.")
            if taken := [count for count in counts if measures.count(count) > 1]:
                raise KeyProblem(path, f"would have a count '{taken[0]}', which is taken. Rename it.")
            try:
                programme.check(list(self.network.layers), self.labels)
            except KeyProblem as problem:
                raise KeyProblem((*path, *problem.path), str(problem)) from None
            for key, words in programme.words_used(self.labels).items():
                for section, needing in (("prep", words & OF_PREP), ("sti", words & OF_STIS)):
                    if needing and getattr(self, section) is None:
                        lack = f"'{min(needing)}' needs a '{section}' section. Add one, or remove this."
                        raise KeyProblem((*path, *key), lack)

    @property
    def groups(self) -> list[str]:
        """All men; each race; and if they are counted, each race's age groups."""
        ages = self.population.age_group_labels if self.population.count_by_age else []
        by_age = [
            f"{race}_{age.replace('-', '_').replace('+', '_up')}" for race in self.races for age in ages
        ]
        return [EVERYONE, *self.races, *by_age]

    @property
    def with_values(self) -> list[str]:
        """The programmes that have a `set`."""
        return [name for name, programme in self.programmes.items() if programme.set]

    @property
    def infections(self) -> list[str]:
        return list(self.sti.infections) if self.sti else []

    def _added(self, kind: str) -> list[str]:
        """A section may have `stocks` and `flows`: the prevalent and incident counts of its process."""
        sections = (getattr(self, name) for name in Model.model_fields)
        return [
            name for section in sections if kind in vars(type(section)) for name in getattr(section, kind)
        ]

    def _declared(self, kind: str) -> list[str]:
        return [name for process in self.processes.values() for name in getattr(process.declares, kind)]

    def _built_in(self, names: Iterable[str]) -> list[str]:
        """A stored study may be older than a built-in count, and have one of its own by that name."""
        own = {name for kind in ("stocks", "flows") for name in (*self._added(kind), *self._declared(kind))}
        return [f"built_in_{name}" if name in own else name for name in names]

    @property
    def stocks(self) -> list[str]:
        return [
            *self._built_in(STOCKS),
            *self._added("stocks"),
            *self._declared("stocks"),
            *map(programme_stock, self.programmes),
        ]

    @property
    def flows(self) -> list[str]:
        return [
            *self._built_in(FLOWS),
            *self._added("flows"),
            *map(layer_flow, self.network.layers),
            *self._declared("flows"),
            *(flow for name in self.programmes for flow in programme_flows(name)),
        ]

    @property
    def measures(self) -> list[str]:
        return [*self.stocks, *self.flows]

    @property
    def series(self) -> list[str]:
        """What a formula can name."""
        return [*self.measures, "uninfected"]

    @property
    def log_labels(self) -> dict[str, list[str] | list[bool]]:
        """What the codes of the transmission log stand for."""
        return {
            "layer": list(self.network.layers),
            "position": ["receptive", "insertive"],
            "source_stage": ["uninfected", "acute", "chronic", "aids"],
            "source_diagnosed": [False, True],
            "source_treatment": ["never_treated", "on_art", "stopped"],
            "source_race": self.races,
            "recipient_race": self.races,
        }

    def offers_prep(self, race: str | None = None) -> bool:
        """Whether any man, or any of this race, can start it at a test without being a programme's member."""
        steps = (self.prep.awareness, self.prep.access, self.prep.start_probability) if self.prep else ()
        return any(all(shares) for r in ([race] if race else self.races) for shares in self._by_age(steps, r))

    def _by_age(self, tables: Iterable[Mapping[str, Any]], race: str) -> Iterator[tuple[Any, ...]]:
        """For each age group of a race, its values in these tables."""
        return zip(*(for_each_age(table[race], self.ages) for table in tables), strict=True)

    def for_burnin(self) -> "Model":
        """Nobody takes PrEP in a burn-in, and no programme runs, so none of their values bears on it."""
        return self.model_copy(update={"prep": None, "programmes": {}})

    def also_counting(self, programmes: Iterable[str]) -> "Model":
        """A model for naming counts, and not for running. It has those of these programmes too."""
        others = {name: Programme.model_construct() for name in programmes if name not in self.programmes}
        return self.model_copy(update={"programmes": self.programmes | others}) if others else self

    def partner_history(self, burning_in: bool = False) -> dict[str, int]:
        """By layer: the steps for which its programmes and processes need past partners to be remembered."""
        layers = list(self.network.layers)
        needs = [
            (p.partners.within, p.partners.found_in(layers)) for p in self.programmes.values() if p.partners
        ]
        needs += [
            (process.declares.partner_history, dict.fromkeys(layers, 1))
            for process in self.processes.values()
            if process.declares.partner_history and (process.in_burnin or not burning_in)
        ]
        return longest(dict.fromkeys(its, max(self.clock.whole_steps(within), 1)) for within, its in needs)

    def network_model(self) -> NetworkModel:
        return NetworkModel.model_construct(time=self.time, population=self.population, network=self.network)


def longest(histories: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """The history of partners that serves all of these."""
    needed: dict[str, int] = {}
    for history in histories:
        needed |= {layer: max(steps, needed.get(layer, 0)) for layer, steps in history.items()}
    return needed


def counting_all(models: Iterable[Model]) -> Model:
    """The first, with the counts of every programme that any of them has."""
    first, *others = models
    return first.also_counting(name for model in others for name in model.programmes)

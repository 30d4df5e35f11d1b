"""What is assumed where a place's figures are silent. The values are in config/places/defaults.yaml."""

import re
from typing import Any

from hivnet.installation import project_files
from hivnet.reading.document import read_yaml
from hivnet.reading.messages import validate
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.text import folded
from hivnet.reading.units import Chance, Duration
from hivnet.study.schema.fields import Number, Positive, Probability, Section, Whole

DIAGNOSES, LIVING, PREP_USERS = "diagnoses", "living_diagnosed", "prep_users"
SUPPRESSED, DIAGNOSED = "suppressed_of_diagnosed_pct", "diagnosed_of_infected_pct"
POPULATION, SHARE = "population", "population_share_pct"
TOTALS = (EVERYONE, "total", "overall", "all_men", "all_races", "all_races_ethnicities", "everyone")


class Measure(Section):
    label: str
    formula: str
    at: str | None = None
    error: Probability


class Guesses(Section):
    diagnosed_of_infected: Probability
    suppressed_of_diagnosed: Probability
    diagnosed_of_all: Probability
    living_for_each_diagnosis: Positive
    most_on_prep: Probability
    tests: Chance
    arrivals: Positive
    incidence_for_each_unsuppressed: Positive


class Spans(Section):
    population: Positive
    borrowed_population: Positive
    arrivals: Positive
    prevalence: Positive
    transmission: Positive
    testing: Positive
    treatment: Positive
    prep: Positive


class Drift(Section):
    transmission: Probability
    transmission_by_race: Probability
    testing: Probability
    treatment: Probability
    prep: Probability


class Defaults(Section):
    extends: str
    most_men: Whole
    fewest_men: Whole
    run_in: Duration
    until: Whole
    replicates: Whole
    calibration: dict[str, Whole]
    goal: dict[str, Any]
    disrupted: list[Whole]
    first_year_of_prep: Whole
    measures: dict[str, Measure]
    races: dict[str, str]
    other_races: str
    names: dict[str, str]
    guesses: Guesses
    highest_prevalence: Probability
    assortativity: Probability
    spans: Spans
    age_gradient: tuple[Number, Number]
    testing_when_disrupted: tuple[Number, Number]
    drift: Drift
    years_between_points: Whole

    def label_of(self, group: str) -> str:
        """For a group as a table names it."""
        label = "_".join(re.findall(r"\w+", folded(group)))
        spellings = {"_".join(re.findall(r"\w+", folded(name))): race for name, race in self.races.items()}
        return EVERYONE if label in TOTALS else spellings.get(label, label)


def read_defaults() -> Defaults:
    path = project_files() / "config/places/defaults.yaml"
    return validate(Defaults, read_yaml(path), str(path))

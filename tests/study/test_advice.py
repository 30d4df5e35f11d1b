"""Probabilities that may be rates, and figures that describe nobody."""

import pytest
from support import said_of, town

from hivnet import InputError
from hivnet.study.load import load_study

RACES = {"population.races": {"replace": {"pink": 0.4, "teal": 0.6}}}
BY_RACE = {"title": "", "kind": "series", "measure": "prevalence_pct", "groups": ["races"]}
LATER = [{"at": "1 year", "set": {"treatment.start": "100% /month"}}]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"testing.chance.pink": "1 /year"}, ["town.yaml, line", "testing.chance.pink", "'1/52 /week'"]),
        ({"scenarios.more": {"based_on": "prep", "changes": LATER}}, ["treatment.start", "'1/30 /day'"]),
        ({"testing.chance": "1 /week"}, []),
        ({"testing.chance": "10% /year"}, []),
        ({"network.contacts.one_time": {"replace": {"rate": "1 /year"}}}, []),
        ({"report.figures": {"mine": BY_RACE}}, ["The figure mine pools its groups", "'panels: group'"]),
        ({"report.figures": {"mine": BY_RACE | {"dashes": "group"}}}, []),
    ],
)
def test_what_is_refused(tmp_path, changes, words):
    said = said_of(town(tmp_path, **RACES | changes))
    assert len(said) == bool(words) and all(part in said[0] for part in words and ["refused", *words])


def test_a_rate_in_place_of_a_probability_is_refused_with_its_cure(tmp_path):
    with pytest.raises(InputError, match="For a mean of 2 a year, write '2/52 /week'"):
        load_study(town(tmp_path, testing__chance="2 /year"))

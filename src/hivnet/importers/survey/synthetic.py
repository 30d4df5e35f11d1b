"""A survey of simulated men.

Its command is `python -m hivnet.importers.survey.synthetic STUDY SCENARIO FOLDER RESPONDENTS`.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hivnet.analysis.formatting import write_csv
from hivnet.execute.single import schedules
from hivnet.importers.survey.codebook import COLUMNS, ONE_TIME
from hivnet.model.act_counts import count_acts
from hivnet.model.state import State
from hivnet.simulate.schedule import Schedule
from hivnet.study.load import load_study
from hivnet.study.schema.population import ROLES

RECALLED_STEPS, CONTACTS_LISTED = 8, 5


@dataclass
class ReportedPartnership:
    layer: str
    since: int
    last: int
    partner: tuple[int, str, str]
    """His age, race and HIV status when last seen."""
    steps: int = 0
    acts: int = 0
    with_condom: int = 0


def _status(diagnosed: int) -> str:
    return "positive" if diagnosed else "negative"


def follow_for_a_year(
    schedule: Schedule, state: State, first_step: int
) -> dict[int, dict[tuple[int, int, str], ReportedPartnership]]:
    """Each man's partnerships, by his id. Acts are those of the last few steps, or of the one contact."""
    model, end = schedule.engines[0].model, state.step + schedule.year
    history = defaultdict(dict)  # type: ignore[var-annotated]
    for step in range(first_step, first_step + schedule.year):
        schedule.advance(state, range(step, step + 1))
        men = state.men
        ids, seen = (
            men.id.tolist(),
            list(
                zip(
                    state.people.age.astype(int).tolist(),
                    np.array(model.races)[men.race].tolist(),
                    map(_status, men.diagnosed),
                    strict=True,
                )
            ),
        )
        for layer in state.layers:
            name, held, slots = layer.rules.name, layer.partnerships, layer.partnerships.listed()
            acts = count_acts(state, held)
            columns = (
                column.tolist()
                for column in (
                    held.first[slots],
                    held.second[slots],
                    held.since[slots],
                    acts.condomless,
                    acts.with_condom,
                )
            )
            for first, second, since, condomless, with_condom in zip(*columns, strict=True):
                for man, partner in ((first, second), (second, first)):
                    partnership = history[ids[man]].setdefault(
                        (ids[partner], since, name), ReportedPartnership(name, since, 0, seen[partner])
                    )
                    partnership.last, partnership.partner = state.step, seen[partner]
                    if name == ONE_TIME or state.step > end - RECALLED_STEPS:
                        partnership.steps, partnership.acts, partnership.with_condom = (
                            partnership.steps + 1,
                            partnership.acts + condomless + with_condom,
                            partnership.with_condom + with_condom,
                        )
    return history


def _partner_row(respondent: int, partnership: ReportedPartnership, now: int) -> tuple[object, ...]:
    condom = round(partnership.with_condom / partnership.acts, 2) if partnership.acts else ""
    if partnership.layer == ONE_TIME:
        return (respondent, partnership.layer, "", *partnership.partner, "", "", condom)
    if partnership.last < now:
        return (respondent, partnership.layer, "no", *partnership.partner, now - partnership.since, "", "")
    return (
        respondent,
        partnership.layer,
        "yes",
        *partnership.partner,
        now - partnership.since,
        round(partnership.acts / partnership.steps, 2),
        condom,
    )


def write_survey(
    study: str, name: str, folder: Path, respondents: int, seed: int = 1
) -> tuple[State, dict[int, dict[tuple[int, int, str], ReportedPartnership]]]:
    """In the fourth year of a scenario with weekly steps. Returns the whole population, and every man's
    past year."""
    burnin, scenario = schedules(load_study(study), name, seed)
    state = burnin.begin(0)
    burnin.advance(state, range(burnin.steps))
    scenario.advance(state, range(3 * scenario.year))
    history, men, races = (
        follow_for_a_year(scenario, state, 3 * scenario.year),
        state.men,
        scenario.engines[0].model.races,
    )
    egos: list[tuple[object, ...]] = [tuple(COLUMNS["respondents"])[:7]]
    partners: list[tuple[object, ...]] = [tuple(COLUMNS["partners"])]
    for number, man in enumerate(
        np.random.default_rng(seed).choice(np.flatnonzero(men.present), respondents, replace=False), start=1
    ):
        partnerships = list(history[men.id[man]].values())
        traits = (
            races[men.race[man]],
            ROLES[men.role[man]],
            _status(men.diagnosed[man]),
            "yes" if men.on_prep[man] else "no",
        )
        egos.append((number, int(state.people.age[man]), *traits, len(partnerships)))
        contacts = [partnership for partnership in partnerships if partnership.layer == ONE_TIME]
        partners += [
            _partner_row(number, partnership, state.step)
            for partnership in [t for t in partnerships if t.layer != ONE_TIME] + contacts[-CONTACTS_LISTED:]
        ]
    write_csv(folder / "synthetic_respondents.csv", egos)
    write_csv(folder / "synthetic_partners.csv", partners)
    return state, history


if __name__ == "__main__":
    write_survey(sys.argv[1], sys.argv[2], Path(sys.argv[3]), int(sys.argv[4]))

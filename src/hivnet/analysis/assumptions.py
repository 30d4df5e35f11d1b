"""What a reader should know of the inputs before trusting a result, above all one by group."""

from collections.abc import Sequence

from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.formatting import joined
from hivnet.analysis.naming import spaced
from hivnet.analysis.parameters import Parameter, provenance_of
from hivnet.analysis.programme_words import treats_races_apart
from hivnet.analysis.results import StoredResults
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import traits_in
from hivnet.study.study import ResolvedStudy

ALIKE = "No value differs by race, so the results by group cannot show a real disparity."


def mixing_by_race(model: NetworkModel) -> str:
    """What follows for the races from the targets that a study leaves out.

    With one same-race share and no term for each race's activity, the mean degree of a race with the share p
    of men goes as 1 + p (w - 1), where w is the odds ratio of a pair of one race.
    """
    layers, shares = model.network.layers, model.population.races.values()
    if len(shares) > 1 and not any("race" in (*x.same, *x.relative_log_odds) for x in layers.values()):
        return "Men choose partners without regard to race."
    at_random = sum(share**2 for share in shares)
    uneven = [
        spaced(name)
        for name, layer in layers.items()
        if at_random < layer.same.get("race", {}).get(EVERYONE, 0) < 1
        and not any("race" in traits_in(key) for key in layer.means_by(model.clock))
    ]
    if (
        not uneven
        or model.network.unstated_degrees == "equal"
        or len({share for share in shares if share}) < 2
    ):
        return ""
    return (
        f"Men of a smaller group have fewer {joined(uneven)} partners, because the study gives one "
        "same-race share for all men, and leaves each race's number of partners as ergm does."
    )


def slips_of(study: ResolvedStudy) -> str:
    if not (slips := study.design.slips):
        return ""
    listed = " ".join(f"{text.rstrip('.')} ({key})." for key, text in slips.items())
    return (
        f"The model keeps what follows from its authors' run. {listed} The paper's _corrected study has "
        "none of this."
    )


def _races_are_alike(
    results: StoredResults, changes: ScenarioChanges, parameters: Sequence[Parameter]
) -> bool:
    """A value that is alike for every race has no race in its key. A user's process may treat them apart."""
    model = results.study.model
    keys = [p.key for p in parameters if not p.key.startswith("population.races.")]
    keys += [difference.key for differences in changes.own.values() for difference in differences]
    if results.start_from == "posterior" and (calibration := results.study.design.calibration):
        keys += calibration.priors
    named = any(f".{race}." in f".{key.replace('/', '.')}." for key in keys for race in model.races)
    models = [phase.model for run in results.runs for phase in results.study.runs[run].phases]
    named |= any(
        treats_races_apart(programme, its) for its in models for programme in its.programmes.values()
    )
    return len(model.races) > 1 and not named and not model.processes


def assumptions_of(results: StoredResults, changes: ScenarioChanges, parameters: Sequence[Parameter]) -> str:
    mixing = mixing_by_race(results.study.first_model(results.headline[0]))
    alike = ALIKE * _races_are_alike(results, changes, parameters)
    sources = (
        "" if results.study.design.observed else provenance_of(parameters)
    )  # A place has a table of them.
    return " ".join(filter(None, (sources, alike, mixing, slips_of(results.study))))

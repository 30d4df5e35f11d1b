"""The tables of outcomes that every study gets."""

from collections.abc import Iterable

from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.study.members import anybody_starts_prep
from hivnet.study.outcomes.defaults import SHARE_ON_PREP
from hivnet.study.outcomes.measures import as_word
from hivnet.study.schema.report import NIA, NNT, PIA, TableSpec

AT_THE_END = {"prevalence_pct": "Prevalence (%)", "incidence_per_100py": "Incidence per 100 person-years"}
CASCADE = {
    "diagnosed_of_infected_pct": "Diagnosed",
    "treated_of_infected_pct": "On ART",
    "suppressed_of_infected_pct": "Suppressed",
}
SOURCES = {
    "from_acute": "Acute",
    "from_chronic": "Chronic",
    "from_aids": "AIDS",
    "from_undiagnosed": "Undiagnosed",
    "from_untreated": "Diagnosed, off ART",
    "from_treated": "On ART",
    "while_receptive": "Recipient receptive",
}
EFFECTS_NOTE = (
    "Each replicate is paired with the same replicate of its reference. PIA and NIA are the percentage and "
    "the number of infections averted, and a negative value means that infections were added. NNT is the "
    "added person-years on PrEP for each infection averted, both counted within the row's group. It is "
    "given only where PrEP use rises and the effect is clear. Brackets hold the 95% simulation interval, "
    "within which one course of the epidemic would fall. The Monte Carlo error is the standard error of "
    "the estimate itself."
)


def effects_table(results: StoredResults, title: str, scenarios: Iterable[str], groups: list[str]) -> LaidOut:
    rows: list[tuple[Labels, list[Cell]]] = []
    for effect in filter(None, (results.effects.get((run, group)) for run in scenarios for group in groups)):
        sides = results.label(effect.scenario), results.label(effect.reference)
        cells: list[Cell] = [effect.reported(measure) for measure in (PIA, NIA, NNT)]
        cells += [
            ReportedNumber(effect.precision.error, 1),
            ReportedNumber(float(effect.expected.infections.mean()), 0),
        ]
        rows.append(((*sides, results.study.group_names[effect.group]), cells))
    columns = ("PIA (%)", "NIA", "NNT", "Monte Carlo error of PIA", "Infections in the reference")
    return LaidOut(title, EFFECTS_NOTE, ["Scenario", "Compared with", "Group"], [(c,) for c in columns], rows)


def _kept(results: StoredResults, table: TableSpec) -> TableSpec:
    """With those of its outcomes that the study has kept."""
    measures = {key: text for key, text in table.measures.items() if key in results.study.formulas}
    return table.model_copy(update={"measures": measures})


def summary_table(results: StoredResults) -> TableSpec:
    """It holds the papers' unpaired estimates too, so it is a file alone, and no part of the page."""
    measures = AT_THE_END | {"nia": "NIA", "pia_pct": "PIA (%)", "nnt": "NNT"}
    measures |= {NIA: "NIA, paired", PIA: "PIA, paired (%)", NNT: "NNT, paired"}
    return _kept(results, TableSpec(title="Every scenario and burn-in", measures=measures))


def standard_tables(results: StoredResults) -> dict[str, TableSpec]:
    """By file name."""
    study = results.study
    layers = {
        f"from_{as_word(name)}": name.replace("_", "-").capitalize() for name in study.model.network.layers
    }
    with_prep = [
        name for name, run in study.scenarios.items() if any(anybody_starts_prep(p.model) for p in run.phases)
    ]
    when = ""
    if (incidence := study.design.outcomes.get("incidence_per_100py")) and not (
        incidence.at or incidence.start
    ):
        when = (
            f"Incidence is over {f'the last {incidence.last}' if incidence.last else 'the whole evaluation'}."
        )
    tables = {
        "epidemic": TableSpec(
            title="The epidemic and the care cascade",
            note=(
                "Prevalence and the cascade are at the end, and the cascade is in percent of men with HIV. "
                f"{when}"
            ).strip(),
            groups=results.main_groups,
            rows=["scenario", "group"],
            measures=AT_THE_END | {measure: f"{heading} (%)" for measure, heading in CASCADE.items()},
        ),
        "prep_use": TableSpec(
            title="PrEP use at the end",
            note="The papers' coverage is a ratio. It counts men who stay on PrEP when they are no longer "
            "eligible, so it can pass 100.",
            scenarios=with_prep,
            measures={
                "prep_coverage_pct": "Coverage ratio: men on PrEP per 100 eligible men",
                SHARE_ON_PREP: "Eligible men who use PrEP (%)",
            },
        ),
        "infection_sources": TableSpec(
            title="Where infections come from (%)",
            note="Infections are divided by the kind of partner, by his stage of infection, and by his care.",
            scenarios=[run for run, view in results.runs.items() if view.reference in (None, run)],
            measures={f"infections_{name}_pct": heading for name, heading in (layers | SOURCES).items()},
        ),
    }
    return {name: _kept(results, table) for name, table in tables.items()}

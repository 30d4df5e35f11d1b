"""Every outcome, as files for further analysis."""

from pathlib import Path

from hivnet.analysis.formatting import MISSING, csv_file
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import LaidOut
from hivnet.study.checks.names import functions_used

OUTCOME_COLUMNS = ("scenario", "group", "measure", "mean", "median", "low", "high", "replicates")
NOT_FINITE = {"nan": MISSING, "inf": "Inf", "-inf": "-Inf"}  # R and pandas read all three.


def outcome_rows(results: StoredResults) -> list[tuple[object, ...]]:
    rows = [(*key, s.mean, s.median, s.low, s.high, s.replicates) for key, s in results.summaries.items()]
    return [OUTCOME_COLUMNS, *rows]


def write_replicates(results: StoredResults, path: Path) -> None:
    """It can have millions of rows, so they are written as they are made. Names need no quoting."""
    with csv_file(path, (name for key in results.values for name in key)) as file:
        file.write("scenario,replicate,group,measure,value\n")
        for (run, group, measure), values in results.values.items():
            texts = (f"{value + 0.0:.10g}" for value in values.tolist())
            file.writelines(
                f"{run},{k},{group},{measure},{NOT_FINITE.get(text, text)}\n" for k, text in enumerate(texts)
            )


def outcomes_table(results: StoredResults) -> LaidOut:
    """For the workbook, which has the effects on a sheet of their own."""
    study = results.study
    comparisons = {name for name in study.formulas if "reference" in functions_used(name, study.formulas)}
    rows = [
        ((results.label(run), study.group_names[group], study.design.outcomes[measure].label), [amount])
        for run, group, measure in results.summaries
        if measure not in comparisons and (amount := results.reported(run, group, measure))
    ]
    average = study.design.report.average
    note = f"Values are {average}s over replicates. Low and high are the ends of the 95% simulation interval."
    headings = ["Scenario", "Group", "Outcome"]
    return LaidOut("Every outcome that is not a comparison", note, headings, [("Value",)], rows)

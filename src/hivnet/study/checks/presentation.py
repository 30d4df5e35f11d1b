"""Checks of outcomes, report and economics: the sections that can also be edited beside stored results."""

from collections.abc import Container

from hivnet.study.checks.calibration import check_observed
from hivnet.study.checks.economics import check_lines
from hivnet.study.checks.names import check_one_meaning, check_report, check_targets
from hivnet.study.study import ResolvedStudy


def check_presentation(study: ResolvedStudy, sections: Container[str] = ("outcomes", "economics")) -> None:
    """Of these sections, and of whatever names their parts."""
    design = study.design
    if "outcomes" in sections:
        check_one_meaning(design, study.formulas)
        check_targets(design, study.model, study.formulas)
    if "outcomes" in sections or "report" in sections:
        check_report(design, study.model)
        check_observed(study)
    if "economics" in sections and design.economics:
        check_lines(study, design.economics)

"""Checks of outcomes, report and economics: the sections that can also be edited beside stored results."""

from hivnet.study.checks.calibration import check_observed
from hivnet.study.checks.economics import check_lines
from hivnet.study.checks.names import check_one_meaning, check_report, check_targets
from hivnet.study.study import ResolvedStudy


def check_presentation(study: ResolvedStudy) -> None:
    design = study.design
    check_one_meaning(design, study.formulas)
    check_targets(design, study.model, study.formulas)
    check_report(design, study.model)
    check_observed(study)
    if design.economics:
        check_lines(study, design.economics)

"""Each comparison says what it found, and how small a difference it could have found."""

import os

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.setdefault("HIVNET_CHECK", "997")


@pytest.fixture
def say(record_property):
    return lambda finding: record_property("finding", str(finding))


def pytest_terminal_summary(terminalreporter):
    reports = [*terminalreporter.stats.get("passed", ()), *terminalreporter.stats.get("failed", ())]
    for report in sorted(reports, key=lambda report: report.nodeid):
        for _, finding in report.user_properties:
            terminalreporter.write_line(f"{report.head_line}: {finding}")

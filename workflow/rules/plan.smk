# Validates the whole study before any job starts, and names the files that the other rules share.
#
# A folder of the store is named by a digest of all that decides its content. So a file that exists is
# up to date, whatever its date: inputs are marked ancient, and a job needs nothing but its output's path.
import os
import sys

from hivnet.errors import exit_on_bad_input
from hivnet.store.folders import CALIBRATED, OPTIMISED, REPORTED, SENSITIVITY
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan

# Snakemake has not yet read its targets, but they decide what is planned.
with exit_on_bad_input():
    PLAN = Plan(read_options(config), asked=sys.argv[1:])

STORE = str(PLAN.store)
PYTHON = sys.executable


def stored(names):
    return [ancient(os.path.join(STORE, name)) for name in dict.fromkeys(names)]


def unless_made(output):
    """A file that exists needs nothing. Snakemake would redo it whenever one of its inputs was made again."""

    def needed(wildcards):
        forced = workflow.dag_settings.forceall or workflow.dag_settings.forcerun
        made = os.path.exists(os.path.join(STORE, output.format(**wildcards)))
        return [] if made and not forced else stored(PLAN.graph.needs[wildcards.key])

    return needed


def name_of(wildcards):
    return PLAN.graph.tasks[wildcards.key].name


def any_of(keys):
    return "|".join(keys) or "none"


wildcard_constraints:
    key="[0-9a-f]+",
    batch=r"\d+-\d+",


onstart:
    with exit_on_bad_input():
        PLAN.write()

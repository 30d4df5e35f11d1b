"""Every count of every shipped study has the distribution that it had in the first release."""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from comparing import compare
from release import ROOT, environment_for, release_tree

from hivnet.study.extending import shipped_studies
from hivnet.study.load import load_study

SAN_FRANCISCO = {"burnins.empirical_art-burnin.duration": "5 years"}
ATLANTA = {"burnins.burnin.duration": "5 years"}
PUMA = {"burnins.burnin.duration": "1 year", "grids.main_acts.duration": "5 years"}
NEW_CITY = {"burnins.burnin.duration": "5 years", "network.estimation": "published"}
AS_RELEASED = {"injectable_prep": {"prep.indications.untested_partner.judged_on": "random_partner"}}
CASES = {
    "san_francisco": ("empirical_art-prep_25", SAN_FRANCISCO, 270),
    "atlanta_disparities": ("as_observed-observed_start", {"grids.sustaining.duration": "15 years"}, 100),
    "atlanta_prep": ("observed", ATLANTA, 115),
    "puma": ("baseline", PUMA, 340),
    "san_francisco_corrected": ("empirical_art-prep_25", SAN_FRANCISCO, 30),
    "puma_conjecture": ("baseline", PUMA, 30),
    "new_city": ("no_prep", NEW_CITY, 30),
    "injectable_prep": ("half", NEW_CITY, 30),
}
"""By study: a scenario, what shortens it, and the replicates. The first four can find 2% in infections."""


def totals(tree, study, seeds, out):
    """A study that the release did not ship is an overlay of one that it did, and is given as a file. The
    release knows nothing of `sources`."""
    scenario, changes, _ = CASES[study]
    if not any(tree.glob(f"config/studies/{study}*")):
        text = re.sub(r"(?m)^sources: .*$", "", shipped_studies()[study].read_text())
        Path(study := str(out.with_suffix(".yaml"))).write_text(text)
    if tree == ROOT:  # These are the meanings and values that the release had.
        changes = changes | {"network.unstated_degrees": "ergm"} | AS_RELEASED.get(study, {})
    order = json.dumps([study, scenario, changes, seeds, str(out)])
    script = Path(__file__).with_name("release_replicates.py")
    subprocess.run([sys.executable, script, order], env=environment_for(tree), cwd=tree, check=True)
    return pd.read_csv(out, index_col=["seed", "group"])


def test_every_shipped_study_is_here_unless_it_has_programmes_or_corrects_a_paper():
    names = [name for name in shipped_studies() if not name.endswith("_corrected")]
    assert set(CASES) >= {name for name in names if not load_study(name).model.programmes}


@pytest.mark.parametrize("study", CASES)
def test_every_count_agrees(study, tmp_path, say):
    """The two have different seeds, because the same seed might give them the same initial men."""
    many = CASES[study][2]
    then = totals(release_tree(), study, [0, many], tmp_path / "then.csv")
    now = totals(ROOT, study, [many, 2 * many], tmp_path / "now.csv")[then.columns]
    names = SimpleNamespace(groups=list(then.loc[0].index), measures=list(then.columns))
    say(
        found := compare(
            names, *(each.to_numpy().reshape(many, len(names.groups), -1) for each in (then, now))
        )
    )
    assert found.differing == []

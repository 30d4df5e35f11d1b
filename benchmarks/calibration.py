"""Three ways to calibrate a place, with the same number of simulations. Only the fitted years are judged.

python benchmarks/calibration.py [METHOD]...
"""

import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from hivnet.analysis.forecast import FITTED, comparisons, skill_of
from hivnet.analysis.yearly import Yearly
from hivnet.calibrate import emulation
from hivnet.errors import InputError
from hivnet.importers.places.study import make_place
from hivnet.installation import project_files

sys.path.insert(0, str(project_files() / "tests"))
from support import results_of, run_here, write_study

MEN, SIMULATIONS, GENERATION, REPLICATES = 8000, 900, 150, 96
SETTINGS = {
    "emulator": {"generation": GENERATION},
    "smoother": {"generation": GENERATION},
    # It needs six simulations in a generation for each figure.
    "abc": {"method": "abc", "generation": 3 * GENERATION, "particles": 2 * GENERATION},
}


def smoother(
    z: np.ndarray,
    simulated: np.ndarray,
    _: object,
    evidence: emulation.Evidence,
    size: int,
    generator: np.random.Generator,
    tempered: bool,
) -> np.ndarray:
    """A step of the ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013)."""
    z, figures = z[-GENERATION:], np.log(np.maximum(simulated[-GENERATION:], 1))
    errors = SIMULATIONS // GENERATION * evidence.errors
    covariance, parameters = np.cov(z.T, figures.T), z.shape[1]
    gain = covariance[:parameters, parameters:] @ np.linalg.inv(covariance[parameters:, parameters:] + errors)
    wanted = generator.multivariate_normal(np.log(evidence.values), errors, len(z))
    return np.resize(z + (wanted - figures) @ gain.T, (size, parameters))


def measure(method: str, folder: Path) -> str:
    make_place([project_files() / "config/places/atlanta.csv"], folder, fit_until=2018, until=2018)
    values = {
        "extends": "study.yaml",
        "population.size": MEN,
        "calibration": {"budget": SIMULATIONS + 1, "checks": 1} | SETTINGS[method],
        "scales.default": {"replicates": REPLICATES, "burnins": REPLICATES},
    }
    with patch.object(emulation, "draw", smoother if method == "smoother" else emulation.draw):
        try:
            plan = run_here(study=write_study(folder / "tried.yaml", values), results=folder, report=False)
        except InputError as error:
            return str(error)
    yearly = Yearly(results_of(plan))
    rows = [row for row in comparisons(yearly, "status_quo") if row.use == FITTED]
    totals, every = (
        skill_of([r for r in rows if (r.measure, r.group) == ("diagnoses", "all")]),
        skill_of(rows),
    )
    median, low, high = yearly.bands("status_quo", "infections", "all").T
    return (
        f"error of total diagnoses {totals.error:.1f}%, and of all figures {every.error:.1f}%; "
        f"{every.within} of {every.figures} held; the interval of infections is "
        f"{np.mean((high - low) / median):.0%} wide"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or SETTINGS:
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{name}: {measure(name, Path(scratch))}", flush=True)

"""The size of the epidemic at the end of each burn-in, whatever outcomes the study defines."""

import numpy as np

from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.study.schema.model import Model
from hivnet.study.schema.outcomes import Outcome

YEARS = 5  # one year's infections are too few to tell one burn-in from another


def prevalence_and_incidence(model: Model, view: RunView) -> np.ndarray:
    """By replicate: prevalence in percent, and incidence per 100 person-years over the last few years."""
    steps = view.stored.steps
    opens = steps[
        max(np.searchsorted(steps, steps[-1] - YEARS / model.clock.years_per_step + 1, "right") - 1, 0)
    ]
    last = f"{int(steps[-1] - opens) * model.clock.step_days!r} days"
    outcomes = {
        "prevalence": {"formula": "100 * infected / population", "at": "end"},
        "incidence": {"formula": "100 * new_infections / person_years(uninfected)", "last": last},
    }
    evaluator = Evaluator(
        {name: Outcome.model_validate(o | {"label": name}) for name, o in outcomes.items()}, model, {"": view}
    )
    return np.column_stack([evaluator.outcome("", name)[:, 0] for name in outcomes])

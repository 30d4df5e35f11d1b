"""Selecting the replicate of a burn-in that scenarios start from."""

import math

import numpy as np

from hivnet.analysis.epidemic import prevalence_and_incidence
from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.store.hdf5 import StoredRun
from hivnet.store.tasks import RunTask, SelectionTask
from hivnet.study.checks.names import outcomes_needed

PREVALENCE, INCIDENCE, OTHER = range(3)


def _squares(values: np.ndarray, centres: np.ndarray, standardise: bool = True) -> np.ndarray:
    """Squared deviations, in each column's standard deviations if asked. An undefined value, or a column
    that does not vary, gives 0."""
    masked = np.ma.masked_invalid(values)
    spread = np.ma.masked_less(masked.std(axis=0), 1e-12) if standardise else 1
    return (((masked - centres) / spread) ** 2).filled(0)


def _by_nearness(values: np.ndarray, targets: np.ndarray, standardise: bool) -> np.ndarray:
    """A row with fewer undefined values comes first."""
    return np.lexsort((_squares(values, targets, standardise).sum(axis=1), np.isnan(values).sum(axis=1)))


def nearest(values: np.ndarray, targets: np.ndarray, standardise: bool = True) -> int:
    """The row with the least sum of squared deviations from the targets."""
    return int(_by_nearness(values, targets, standardise)[0])


def typical(
    values: np.ndarray, targets: np.ndarray, kinds: np.ndarray, epidemic: np.ndarray, standardise: bool = True
) -> int:
    """Of the rows nearer the targets, the one whose prevalence and incidence are nearest their medians.

    The nearer rows are half of n, or 2 sqrt(n) if that is fewer, so that more burn-ins meet the targets
    better. Targets for prevalence or incidence take the place of that median. The other of the two goes with
    them, so its median is then that of the nearer rows.
    """
    nearer = np.arange(len(epidemic))
    if len(targets):
        count = math.ceil(min(len(nearer) / 2, 2 * math.sqrt(len(nearer))))
        nearer = _by_nearness(values, targets, standardise)[:count]
    usual = epidemic if np.all(kinds == OTHER) else epidemic[nearer]
    squares = _squares(epidemic, np.ma.median(np.ma.masked_invalid(usual), axis=0))
    for kind in set(kinds.tolist()) - {OTHER}:
        squares[:, kind] = _squares(values, targets)[:, kinds == kind].mean(axis=1)
    return int(nearer[np.lexsort((squares[nearer].sum(axis=1), np.isnan(epidemic[nearer]).sum(axis=1)))[0]])


def _kind_of(measure: str, evaluator: Evaluator) -> int:
    formulas = evaluator.formulas
    series = {name for outcome in outcomes_needed([measure], formulas) for name in formulas[outcome].series}
    beyond = series - {"infected", "uninfected", "population"}
    if beyond:
        return INCIDENCE if beyond == {"new_infections"} else OTHER
    return OTHER if series == {"population"} else PREVALENCE


def select(task: SelectionTask, burnin: RunTask, stored: StoredRun) -> int:
    view = RunView(stored, (0, int(stored.steps[-1])), None)
    evaluator = Evaluator(task.outcomes, burnin.model, {"": view})
    wanted = [(measure, *item) for measure, by_group in task.targets.items() for item in by_group.items()]
    values = np.empty((stored.replicates, len(wanted)))
    for k, (measure, group, _) in enumerate(wanted):
        values[:, k] = evaluator.outcome("", measure)[:, evaluator.groups.index(group)]
    targets = np.array([target for *_, target in wanted])
    if task.selection == "typical":
        kinds = np.array([_kind_of(measure, evaluator) for measure, *_ in wanted], int)
        return typical(values, targets, kinds, prevalence_and_incidence(burnin.model, view), task.standardise)
    return nearest(values, targets, task.standardise) if wanted else 0

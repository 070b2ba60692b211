"""Maximises the paper's objective from several starts, under growing penalties."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from core.arrays import Floats
from core.fitting.ipw.objective import Objective
from core.fitting.optimise import Minimum, minimise
from core.fitting.quantiles import weighted_quantile
from core.fitting.settings import Tuning
from core.regimes.simplex import best_open, simplex

_TOLERANCE = 1e-5
# The typical score of a start, in bandwidths: decided, but not so saturated that the gradient vanishes.
_START_SIZE = 3.0
_REGRESSION_RIDGE = 20.0


def solve(objective: Objective, ridge: float, tuning: Tuning, seed: list[int]) -> Minimum:
    """The best of the starts under the first penalty, carried through the larger ones."""
    first, *larger = tuning.penalty_schedule
    runs = (refine(objective, start, ridge, first, tuning) for start in _starts(objective, tuning.starts, seed))
    best = min(runs, key=lambda run: run.loss)
    for mu in larger:
        best = refine(objective, best.point, ridge, mu, tuning)
    return best


def refine(objective: Objective, start: Floats, ridge: float, mu: float, tuning: Tuning) -> Minimum:
    """`q` and the coefficients move together, which reaches the fixed points of alternating in fewer steps."""
    known = objective.utility.total[objective.utility.weight > 0]
    bounds = [(float(known.min()) - 1, float(known.max())), *[(None, None)] * (len(start) - 1)]
    loss = partial(objective.loss_and_gradient, ridge=ridge, mu=mu)
    return minimise(loss, start, tolerance=_TOLERANCE, max_iterations=tuning.max_iterations, bounds=bounds)


def _starts(objective: Objective, count: int, seed: list[int]) -> Iterator[Floats]:
    """A regression's rule, then that rule at a tenth of its size, then random shifts of it."""
    q = weighted_quantile(objective.utility.total, objective.utility.weight, objective.tau)
    regression = np.concatenate([coefficients.ravel() for coefficients in _regression_rules(objective)])
    rng = np.random.default_rng(seed)
    for number in range(count):
        noise = rng.standard_normal(len(regression)) * np.sqrt((regression**2).mean())
        yield np.r_[q, regression if number == 0 else 0.1 * regression if number == 1 else regression + noise]


def _regression_rules(objective: Objective) -> list[Floats]:
    """Backward ridge regressions of the utility on history and treatment by history."""
    outcome, rules = objective.utility.total.copy(), list[Floats]()
    for stage, columns in zip(objective.stages[::-1], objective.bases[::-1], strict=True):
        vertices, width = simplex(stage.n_treatments), columns.shape[1]
        design = np.hstack([columns, *(columns * code[:, None] for code in vertices[stage.given].T)])
        weighted = design.T * objective.utility.weight[stage.rows]
        ridge = np.where(np.arange(design.shape[1]) < width, 1.0, _REGRESSION_RIDGE)
        fitted = np.linalg.solve(weighted @ design + np.diag(ridge), weighted @ outcome[stage.rows])
        effects = fitted[width:].reshape(-1, width)
        scores = vertices @ effects @ columns.T
        outcome[stage.rows] += scores[best_open(scores, stage.options), stage.patients] - stage.at_given(scores)
        rules.insert(0, effects * _START_SIZE / max(float(np.sqrt((scores**2).mean())), 1e-9))
    return rules

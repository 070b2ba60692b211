"""The yardstick for speed: Algorithm 1 of Lei and Qu for efficacy, written plainly and using nothing of ours.

It has linear scores, one start at zero, `q` profiled out, and the paper's bandwidths and cross-validation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize
from scipy.special import expit, log_softmax, softmax

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = Mapping[str, Array]

PENALTIES = np.logspace(-5, 0, 10)
FOLDS = 5
PROPENSITY_FLOOR = 0.01
# In standard deviations of the outcome.
DELTA = 0.1
# The paper's mu. It matters only where no q meets the survival constraint.
SHORTFALL_PENALTY = 100.0


class Stage:
    """One decision. Its history is the named numeric columns, and indicators of earlier treatments."""

    def __init__(self, columns: Columns, numeric: Sequence[str], earlier: Sequence[str], treatment: str) -> None:
        self._numeric = numeric
        self._indicators = [(name, label) for name in earlier for label in np.unique(columns[name])[1:]]
        raw = self._raw(columns)
        self._mean, self._scale = raw.mean(axis=0), raw.std(axis=0)
        self.labels, self.received = np.unique(columns[treatment], return_inverse=True)
        self.vertices = _simplex(len(self.labels))
        self.history = self.features(columns)

    def features(self, columns: Columns) -> Array:
        """Standardised, after a column of ones."""
        standard = (self._raw(columns) - self._mean) / self._scale
        return np.column_stack([np.ones(len(standard)), standard])

    def _raw(self, columns: Columns) -> Array:
        indicators = [columns[name] == label for name, label in self._indicators]
        return np.column_stack([*(columns[name] for name in self._numeric), *indicators]).astype(float)


@dataclass(frozen=True)
class Rule:
    stages: Sequence[Stage]
    coefficients: Sequence[Array]

    def __call__(self, number: int, columns: Columns) -> Array:
        """Each patient's treatment at a stage, counted from 1."""
        stage = self.stages[number - 1]
        scores = stage.features(columns) @ self.coefficients[number - 1] @ stage.vertices.T
        return np.asarray(stage.labels[scores.argmax(axis=1)])


def fit_baseline(stages: Sequence[Stage], outcome: Array, tau: float, seed: int | list[int] = 0) -> Rule:
    standard = (outcome - outcome.mean()) / outcome.std()
    weights = 1 / np.prod([_propensity(stage) for stage in stages], axis=0)
    folds = np.random.default_rng(seed).permutation(len(outcome)) % FOLDS

    def problem(rows: Array) -> Problem:
        return Problem(stages, rows, standard[rows], weights[rows], tau)

    splits = [(problem(folds != fold), problem(folds == fold)) for fold in range(FOLDS)]
    # Penalties are compared at one threshold, since each fit's own would reward the fits that aim low.
    threshold = float(np.quantile(standard, tau))
    scores = [sum(held.survival(train.solve(penalty), threshold) for train, held in splits) for penalty in PENALTIES]
    whole = problem(np.ones(len(outcome), bool))
    return Rule(stages, whole.unpack(whole.solve(PENALTIES[np.argmax(scores)])))


class Problem:
    """The smoothed objective on some of the patients."""

    def __init__(self, stages: Sequence[Stage], rows: Array, outcome: Array, weights: Array, tau: float) -> None:
        self._stages = [(stage.history[rows], stage.received[rows], stage.vertices) for stage in stages]
        self._outcome, self._weights, self._target = outcome, weights / len(outcome), 1 - tau
        self._bandwidth = 0.2 / np.log(len(stages[0].history))
        self._bounds = outcome.min() - 10 * DELTA, outcome.max() + 10 * DELTA
        self._patients = np.arange(len(outcome))
        self._shapes = [(stage.history.shape[1], stage.vertices.shape[1]) for stage in stages]
        self._ends = np.cumsum([height * width for height, width in self._shapes])
        # Intercepts are not penalised.
        self._penalised = np.concatenate([np.arange(height * width) >= width for height, width in self._shapes])

    def solve(self, penalty: float) -> Array:
        start = np.zeros(self._ends[-1])
        found = minimize(self.loss, start, args=(penalty,), jac=True, method="L-BFGS-B", options={"maxiter": 300})
        return np.asarray(found.x)

    def unpack(self, flat: Array) -> list[Array]:
        return [part.reshape(shape) for part, shape in zip(np.split(flat, self._ends[:-1]), self._shapes, strict=True)]

    def survival(self, flat: Array, q: float) -> float:
        """Self-normalised, for held-out patients."""
        weights, _ = self._follow(flat)
        return float(weights @ self._above(q) / max(weights.sum(), np.finfo(float).tiny))

    def loss(self, flat: Array, penalty: float) -> tuple[float, Array]:
        """The ridge penalty minus the q at which S(q, f) = 1 - tau, and the gradient."""
        weights, chances = self._follow(flat)

        def excess(q: float) -> float:
            return float(weights @ self._above(q)) - self._target

        lowest, highest = self._bounds
        if (shortfall := -excess(lowest)) >= 0:
            value, above = lowest - SHORTFALL_PENALTY * shortfall**2, self._above(lowest)
            by_survival = 2 * SHORTFALL_PENALTY * shortfall
        else:
            value = brentq(excess, lowest, highest)
            above = self._above(value)
            by_survival = DELTA / (weights @ (above * (1 - above)))
        pull = (by_survival * weights * above / self._bandwidth)[:, None]
        gradients = [
            (history.T @ (pull * (vertices[received] - chance @ vertices))).ravel()
            for (history, received, vertices), chance in zip(self._stages, chances, strict=True)
        ]
        slopes = flat * self._penalised
        return penalty * slopes @ slopes - value, 2 * penalty * slopes - np.concatenate(gradients)

    def _above(self, q: float) -> Array:
        return np.asarray(expit((self._outcome - q) / DELTA))

    def _follow(self, flat: Array) -> tuple[Array, list[Array]]:
        """Each patient's weight under the smoothed regime, and each stage's smoothed choices."""
        weights, chances = self._weights, []
        for (history, received, vertices), coefficients in zip(self._stages, self.unpack(flat), strict=True):
            chances.append(softmax(history @ (coefficients @ vertices.T / self._bandwidth), axis=1))
            weights = weights * chances[-1][self._patients, received]
        return weights, chances


def _simplex(k: int) -> Array:
    """(k, k - 1): unit vectors at equal angles."""
    others = np.sqrt(k / (k - 1)) * np.eye(k - 1) - (1 + np.sqrt(k)) / (k - 1) ** 1.5
    return np.vstack([np.full(k - 1, (k - 1) ** -0.5), others])


def _propensity(stage: Stage) -> Array:
    """Of the treatment received, by multinomial logistic regression."""
    history, received = stage.history, np.eye(len(stage.labels))[stage.received]
    shape = history.shape[1], len(stage.labels)

    def loss(flat: Array) -> tuple[float, Array]:
        logs = log_softmax(history @ flat.reshape(shape), axis=1)
        return -(received * logs).sum() / len(history), (history.T @ (np.exp(logs) - received)).ravel() / len(history)

    fitted = minimize(loss, np.zeros(np.prod(shape)), jac=True, method="L-BFGS-B").x.reshape(shape)
    return np.asarray(np.maximum((softmax(history @ fitted, axis=1) * received).sum(axis=1), PROPENSITY_FLOOR))

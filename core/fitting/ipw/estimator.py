"""Tunes and fits the paper's estimator."""

import itertools
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.fitting.folds import assign_folds
from core.fitting.ipw.objective import Objective, Smoothing
from core.fitting.ipw.solver import refine, solve
from core.fitting.quantiles import logistic, tie_gap, weighted_quantile
from core.fitting.risk_limits import Burden, check_limits, limits_for
from core.fitting.rules import Learned, Progress, Rule, decide, following_weights, kernel_frequencies
from core.fitting.sample import Sample, Target
from core.fitting.settings import FitSettings, Utility

_Candidate = tuple[float, Utility]


def fit_ipw(sample: Sample, settings: FitSettings, progress: Progress) -> Learned:
    problem = _Problem(sample, settings)
    followers = _cross_validate(problem, progress)
    ridge, shape = chosen = _choose(problem, followers)
    objective = problem.objective(sample, shape)
    solution = solve(objective, ridge, settings.tuning, [settings.seed, 2])
    tuned = {"lambda": ridge, "h": objective.smoothing.h, "delta": objective.smoothing.delta * problem.goal.spread}
    if settings.trades_off_risks:
        tuned |= {"training_rho": shape.rho, "training_xi": shape.xi}
    # The training estimate can meet a limit by matching few patients, so limits are judged on held-out ones.
    burdens = {name: _held_out_burden(sample.risks[name], followers[chosen]) for name in problem.limits}
    checks = check_limits(sample, settings, burdens, lowest={})
    return Learned(problem.rules(objective, solution.point), solution.converged, checks, tuned)


@dataclass
class _Problem:
    sample: Sample
    settings: FitSettings

    def __post_init__(self) -> None:
        self.goal = self.sample.goal(self.settings)
        self.limits = limits_for(self.sample, self.settings)
        self.frequencies = [
            kernel_frequencies(self.settings, t, np.ones(stage.features.shape[1]))
            for t, stage in enumerate(self.sample.stages)
        ]
        # A bandwidth of a quarter of the gap turns a tied quantile into an interpolated one.
        gap = tie_gap(self.goal, self.settings.tau) / self.goal.spread
        self.delta = max(0.1, gap / 4) * self.settings.tuning.delta_scale

    def objective(self, sample: Sample, shape: Utility) -> Objective:
        utility = sample.utility(shape) if self.settings.trades_off_risks else sample.efficacy
        limits = []
        for name, limit in self.limits.items():
            risk, spread = sample.risks[name], self.sample.risks[name].spread
            limits.append((Target(risk.total / spread, risk.accrued, risk.weight), limit / spread))
        smoothing = Smoothing(self.settings.tuning.h_scale * 0.2 / np.log(len(sample)), self.delta)
        return Objective(sample, self.frequencies, utility.standardised(), limits, self.settings.tau, smoothing)

    def rules(self, objective: Objective, parameters: Floats) -> list[Rule]:
        scaled = objective.unpack(parameters * objective.smoothing.h)
        return [Rule(weights, drawn) for weights, drawn in zip(scaled, self.frequencies, strict=True)]


def _cross_validate(problem: _Problem, progress: Progress) -> dict[_Candidate, Floats]:
    """Each candidate's out-of-fold inverse probability weights: first over lambda, then over the utility's shape."""
    sample, settings, tuning = problem.sample, problem.settings, problem.settings.tuning
    folds = assign_folds(sample, tuning.folds, [settings.seed, 3])
    splits = [(folds == k, sample.take(folds != k), sample.take(folds == k)) for k in np.unique(folds)]
    followers: dict[_Candidate, Floats] = {}
    solutions: dict[tuple[int, float], Floats] = {}

    def record(k: int, candidate: _Candidate, objective: Objective, point: Floats) -> None:
        held, _, held_out = splits[k]
        weights = following_weights(held_out, decide(problem.rules(objective, point), held_out))[-1]
        followers.setdefault(candidate, np.zeros(len(sample)))[held] = weights

    mu, (largest, *smaller) = tuning.penalty_schedule[-1], sorted(set(tuning.lambda_grid), reverse=True)
    for k, (_, training, _) in enumerate(splits):
        objective = problem.objective(training, settings.utility)
        point = solve(objective, largest, tuning, [settings.seed, 4, k]).point
        for ridge in (largest, *smaller):
            progress(0.7 * k / len(splits))
            point = solutions[k, ridge] = (
                point if ridge == largest else refine(objective, point, ridge, mu, tuning).point
            )
            record(k, (ridge, settings.utility), objective, point)
    if settings.trades_off_risks:
        ridge = _choose(problem, followers)[0]
        followers = {(ridge, settings.utility): followers[ridge, settings.utility]}
        grid = itertools.product(tuning.rho_grid, tuning.xi_grid)
        shapes = [settings.utility.model_copy(update={"rho": rho, "xi": xi}) for rho, xi in grid]
        shapes = [shape for shape in shapes if (shape.rho, shape.xi) != (settings.utility.rho, settings.utility.xi)]
        for (k, (_, training, _)), shape in itertools.product(enumerate(splits), shapes):
            progress(0.7 + 0.25 * k / len(splits))
            objective = problem.objective(training, shape)
            record(k, (ridge, shape), objective, refine(objective, solutions[k, ridge], ridge, mu, tuning).point)
    return followers


def _choose(problem: _Problem, followers: dict[_Candidate, Floats]) -> _Candidate:
    """Compare smoothed, self-normalised tail probabilities, all at one threshold of the utility asked for.

    The first candidate, the most regularised, stays unless another beats it by a standard error.
    """
    goal = problem.goal.standardised()
    weights = np.array(list(followers.values())) * goal.weight
    if not weights.any():
        return next(iter(followers))
    threshold = weighted_quantile(goal.total, weights.sum(axis=0), problem.settings.tau)
    tail = logistic((goal.total - threshold) / problem.delta)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
    survival = shares @ tail
    influence = shares * (tail - survival[:, None])
    merit = survival - np.linalg.norm(influence - influence[0], axis=1)
    return list(followers)[int(merit.argmax())]


def _held_out_burden(risk: Target, followers: Floats) -> Burden | None:
    weights = followers * risk.weight
    if not weights.any():
        return None
    shares = weights / weights.sum()
    estimate = float(shares @ risk.total)
    return Burden(estimate, float(np.linalg.norm(shares * (risk.total - estimate))), 1 / float(shares @ shares))

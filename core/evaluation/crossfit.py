"""Values a fitting procedure by running all of it without each fold, and scoring it on that fold."""

from collections.abc import Callable

from core.cohorts.cohort import Cohort
from core.evaluation.scores import Grid, Scores
from core.evaluation.value import Arm, Frame, summarise_value
from core.fitting.censoring import FollowUp
from core.fitting.folds import assign_folds
from core.fitting.risk_limits import largest_burden
from core.fitting.rules import Learned, Progress, decide, following_weights, part_of
from core.fitting.sample import Preparation, Sample
from core.fitting.settings import FitSettings
from core.regimes.results import Value


def cross_fit(
    cohort: Cohort,
    sample: Sample,
    settings: FitSettings,
    follow_up: FollowUp | None,
    learn: Callable[[Sample, FitSettings, Progress], Learned],
    progress: Progress,
) -> Value:
    n_folds = settings.tuning.folds
    folds = assign_folds(sample, n_folds, [settings.seed, 5])
    arms: list[list[Arm]] = [[], []]
    for k in range(n_folds):
        preparation = Preparation(cohort.take(folds != k), settings)
        share = part_of(progress, k / n_folds, (k + 1) / n_folds)
        learned = learn(preparation.sample(cohort.take(folds != k)), settings, share)
        held = preparation.sample(cohort.take(folds == k))
        for parts, weight in zip(arms, (following_weights(held, decide(learned.rules, held))[-1], 1.0), strict=True):
            utility = Scores.weighted(held.utility(settings.utility), weight) if held.risks else None
            risks = {name: Scores.weighted(risk, weight) for name, risk in held.risks.items()}
            parts.append(Arm(Scores.weighted(held.efficacy, weight), utility, risks))
    grids = Grid.over(sample.efficacy), Grid.over(sample.utility(settings.utility))
    penalty = cohort.n_stages * settings.utility.weight * settings.utility.rho
    frame = Frame(settings.tau, cohort.design.sign, *grids, largest_burden(sample, settings), penalty, follow_up)
    return summarise_value(frame, "ipw", Arm.pooled(arms[0]), Arm.pooled(arms[1]), {})

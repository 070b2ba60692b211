"""Runs the estimator that the settings name."""

from collections.abc import Callable

from core.fitting.augmented.estimator import fit_by_induction
from core.fitting.ipw.estimator import fit_ipw
from core.fitting.rules import Learned, Progress
from core.fitting.settings import FitSettings
from core.models.chain import Workbench

ESTIMATORS: dict[str, Callable[[Workbench, FitSettings, Progress], Learned]] = {
    "augmented": fit_by_induction,
    "q_learning": fit_by_induction,
    "ipw": lambda bench, settings, progress: fit_ipw(bench.sample, settings, progress),
}


def learn(bench: Workbench, settings: FitSettings, progress: Progress) -> Learned:
    return ESTIMATORS[settings.estimator](bench, settings, progress)

"""Fits a regime to a cohort."""

from importlib.metadata import version

from core.cohorts.cohort import Cohort
from core.cohorts.summary import summarise
from core.errors import InputError
from core.evaluation.crossfit import cross_fit
from core.fitting.censoring import within_follow_up
from core.fitting.ipw.estimator import fit_ipw
from core.fitting.notices import fit_notices
from core.fitting.publish import publish_rule, publish_variables
from core.fitting.rules import Progress, part_of
from core.fitting.sample import Preparation
from core.fitting.settings import FitSettings, check_compatible
from core.regimes.regime import Regime
from core.regimes.results import Provenance

_MIN_KNOWN = 10
SOFTWARE_VERSION = version("rqdtr")


def fit_regime(cohort: Cohort, settings: FitSettings, progress: Progress | None = None) -> Regime:
    """`progress` is called often with the share done, and may raise to stop the fit."""
    progress = progress or (lambda _: None)
    # A request may arrive as a subclass with fields of its own, which are no part of the regime.
    settings = FitSettings.model_validate(settings.model_dump(include=set(FitSettings.model_fields)))
    check_compatible(settings, summarise(cohort))
    provenance = Provenance(
        cohort_hash=cohort.fingerprint, n_patients=len(cohort), seed=settings.seed, software_version=SOFTWARE_VERSION
    )
    cohort, follow_up = within_follow_up(cohort)
    preparation = Preparation(cohort, settings)
    sample = preparation.sample(cohort)
    if (sample.goal(settings).weight > 0).sum() < _MIN_KNOWN:
        raise InputError("Too few patients have the outcome and every risk recorded. Use a variant without utility.")
    own_share = 1 / (1 + settings.tuning.folds) if settings.validation else 1
    learned = fit_ipw(sample, settings, part_of(progress, 0, own_share))
    value = None
    if settings.validation:
        value = cross_fit(cohort, sample, settings, follow_up, fit_ipw, part_of(progress, own_share, 1))
    notices = fit_notices(cohort, preparation, sample, learned, follow_up)
    return Regime(
        settings=settings,
        stages=tuple(publish_rule(cohort, preparation, t, rule) for t, rule in enumerate(learned.rules, 1)),
        constraints=tuple(learned.limits),
        value=value,
        tuned=learned.tuned,
        warnings=(*cohort.notices, *notices, *(value.warnings if value else ())),
        provenance=provenance,
        design=cohort.design,
        variables=publish_variables(cohort),
    )

"""Writes fitted rules in the user's own labels and units."""

import numpy as np

from core.cohorts.cohort import Cohort
from core.cohorts.summary import natural_order
from core.cohorts.variables import Variable
from core.fitting.rules import Rule
from core.fitting.sample import Preparation
from core.regimes.contributions import contributions
from core.regimes.encoding import MIN_LEVEL_PATIENTS
from core.regimes.kernel import GaussianPart, as_matrix
from core.regimes.regime import StageRule
from core.regimes.simplex import simplex


def publish_rule(cohort: Cohort, preparation: Preparation, stage: int, rule: Rule) -> StageRule:
    levels, encoding = cohort.treatment_variable(stage).levels, preparation.encodings[stage - 1]
    treatments = sorted(levels, key=natural_order)
    by_treatment = (simplex(len(levels)) @ rule.weights)[[levels.index(t) for t in treatments]].T
    linear, curved = np.split(by_treatment[1:], [len(encoding.features)])
    slopes = linear / encoding.scales[:, None]
    gaussian = None
    if rule.frequencies is not None:
        gaussian = GaussianPart(frequencies=as_matrix(rule.frequencies), weights=as_matrix(curved))
    published = StageRule(
        stage=stage,
        treatments=tuple(treatments),
        features=tuple(feature.name(cohort.variables) for feature in encoding.features),
        coefficients=as_matrix(slopes),
        intercepts=tuple((by_treatment[0] - encoding.means @ slopes).tolist()),
        gaussian=gaussian,
        encoding=encoding,
        offers=preparation.offers[stage - 1],
    )
    drivers = contributions(published, cohort.variables, cohort.values[cohort.rows_at(stage)])
    return published.model_copy(update={"contributions": drivers})


def publish_variables(cohort: Cohort) -> tuple[Variable, ...]:
    """A covariate's rare level is of no use to the rule and could point to a patient, so its name is left out."""
    variables = list(cohort.variables)
    for index in cohort.find("covariate"):
        column = cohort.values[:, index]
        levels = variables[index].levels
        common = tuple(level * bool((column == code).sum() >= MIN_LEVEL_PATIENTS) for code, level in enumerate(levels))
        aliases = {alias: level for alias, level in variables[index].aliases.items() if level in common}
        variables[index] = variables[index].model_copy(update={"levels": common, "aliases": aliases})
    return tuple(variables)

"""Which treatments a regime may choose for a patient.

Patients fall into groups by the `allowed` rules in force for them. A group is offered what its rules permit and
some of its training patients received: for anything else the data hold no evidence.
"""

from collections.abc import Sequence

import numpy as np

from core.arrays import Integers, Mask
from core.cohorts.design import Restriction
from core.cohorts.restrictions import listed, permitted
from core.document import Document

MIN_TREATED = 5


class Group(Document):
    rules: tuple[int, ...]
    """Positions in `allowed`."""
    received: tuple[str, ...]


class Offers(Document):
    treatments: tuple[str, ...]
    """Neither excluded nor too rare to learn about."""
    groups: tuple[Group, ...]

    def received(self, in_force: Mask, treatments: Sequence[str]) -> Mask:
        """(patients, treatments): what each patient's group received in training; all, for a new group."""
        mask = np.ones((len(in_force), len(treatments)), bool)
        for group in self.groups:
            pattern = np.isin(np.arange(in_force.shape[1]), group.rules)
            mask[(in_force == pattern).all(axis=1)] = listed(treatments, group.received)
        return mask

    def options(self, rules: Sequence[Restriction], in_force: Mask, treatments: Sequence[str]) -> Mask:
        """(patients, treatments). A row may be empty."""
        lawful = permitted(rules, in_force, treatments) & listed(treatments, self.treatments)
        supported = lawful & self.received(in_force, treatments)
        return np.where(supported.any(axis=1, keepdims=True), supported, lawful)


def learn_offers(in_force: Mask, given: Integers, treatments: Sequence[str], exclude: Sequence[str]) -> Offers:
    counts = np.bincount(given, minlength=len(treatments)) * ~listed(treatments, exclude)
    usable = (counts >= min(MIN_TREATED, counts.max())) & (counts > 0)
    patterns = np.unique(in_force, axis=0) if in_force.size else in_force[:1]
    groups = [
        Group(
            rules=tuple(np.flatnonzero(pattern).tolist()),
            received=tuple(treatments[code] for code in np.unique(given[(in_force == pattern).all(axis=1)])),
        )
        for pattern in patterns
    ]
    return Offers(treatments=tuple(t for t, ok in zip(treatments, usable, strict=True) if ok), groups=tuple(groups))

"""Risk-aware, quantile-optimal dynamic treatment regimes."""

from rqdtr._simulation import SimulatedCohort, simulate

__all__ = ["SimulatedCohort", "simulate"]

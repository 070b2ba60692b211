"""From a cohort to a regime."""

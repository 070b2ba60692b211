"""Backward induction on outcome models, corrected by weighting as far as the data call for it."""

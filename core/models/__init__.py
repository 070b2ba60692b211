"""Working models of an outcome given history and treatment, for fitting and for evaluation."""

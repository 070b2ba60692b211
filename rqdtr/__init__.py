"""Risk-aware, quantile-optimal dynamic treatment regimes."""

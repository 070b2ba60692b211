"""Thread limits for numerical libraries. This module must not import numpy."""

import os

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_blas_threads() -> None:
    """Call before numpy is imported. More threads slow L-BFGS-B, and take cores from other workers."""
    for name in _VARIABLES:
        os.environ.setdefault(name, "1")

"""Measurements that are too slow, or too dependent on the machine, to be tests."""

import os

# Before numpy is imported: ratios are for one core, and threads would only fight the worker processes.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(_name, "1")

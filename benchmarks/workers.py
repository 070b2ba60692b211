"""Two Celery workers against one, on the same batch. It needs two idle cores, and exits with 1 below the target."""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.harness import heading, row
from tests.service.client import Installation, Service
from tests.service.trial import Trial

TARGET = 1.7


def finish_batch(service: Service, cohort: dict[str, Any], n_jobs: int) -> float:
    """Seconds from the first submission until every job has succeeded."""
    began = time.perf_counter()
    for job in [service.submit(cohort, estimator="ipw", seed=seed) for seed in range(n_jobs)]:
        if (ended := service.ended(job))["status"] != "succeeded":
            sys.exit(f"A job did not succeed: {ended}")
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=24)
    parser.add_argument("--patients", type=int, default=1_000)
    options = parser.parse_args()
    seconds = []
    with tempfile.TemporaryDirectory() as folder, Installation(Path(folder), "celery") as site:
        cohort = site.service.upload(Trial(options.patients))
        for workers in (1, 2):
            (site.worker if workers == 1 else site.start_worker()).wait_for("Ready to run")
            # A process's first fit also pays for imports.
            while " succeeded" not in site.worker.log:
                finish_batch(site.service, cohort, workers)
            seconds.append(finish_batch(site.service, cohort, options.jobs))
    ratio = seconds[0] / seconds[1]
    heading("Celery workers", ["jobs", "one worker (s)", "two workers (s)", "ratio", "target"])
    row(options.jobs, *(f"{value:.2f}" for value in (*seconds, ratio)), TARGET)
    sys.exit(0 if ratio >= TARGET else 1)


if __name__ == "__main__":
    main()

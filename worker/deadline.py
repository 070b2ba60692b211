"""Ends a worker process whose job will not stop.

The kernel does it, by SIGALRM's default action, so it works even inside a call that never lets other Python code run.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_MARGIN_SECONDS = 2
_LAST_CHANCE_SECONDS = 10


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Only for the main thread of a process that is replaced when it dies."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    # With the margin, the database too finds the job overdue, and does not take this for a crash worth retrying.
    signal.setitimer(signal.ITIMER_REAL, seconds + _MARGIN_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def hasten_deadline() -> None:
    """For a job whose result is no longer wanted. Outside `deadline` this does nothing."""
    if signal.getitimer(signal.ITIMER_REAL)[0] > _LAST_CHANCE_SECONDS:
        signal.setitimer(signal.ITIMER_REAL, _LAST_CHANCE_SECONDS)

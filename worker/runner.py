"""What the API process does to get queued jobs run, whoever runs them."""

import logging
import threading
import time
from abc import ABC, abstractmethod

from store import attempts
from store.database import Database
from store.errors import UnavailableError
from worker.settings import Settings

logger = logging.getLogger(__name__)


class Runner(ABC):
    """One thread tells workers of new jobs and sweeps for stalled ones, so that no request waits on a queue."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._stopping = threading.Event()
        self._woken = threading.Event()
        self._thread = threading.Thread(target=self._tend, name="runner", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Call once a new job is committed."""
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self._woken.set()
        self._thread.join()

    @abstractmethod
    def check(self) -> None:
        """Raise `UnavailableError` unless jobs can be handed to workers."""

    @abstractmethod
    def _announce(self) -> None:
        """Tell workers of the jobs that are waiting."""

    def _sweep(self) -> None:
        with self._database.write() as connection:
            stalled = attempts.recover_stalled(connection, self._settings.stall_seconds, self._settings.max_attempts)
        for job_id in stalled:
            logger.warning("Job %s stalled: its worker stopped answering", job_id)

    def _tend(self) -> None:
        interval = self._settings.stall_seconds / 6
        next_sweep = time.monotonic()
        while not self._stopping.is_set():
            try:
                if time.monotonic() >= next_sweep:
                    next_sweep = time.monotonic() + interval
                    self._sweep()
                self._announce()
            except UnavailableError as error:
                logger.warning("Jobs are waiting. %s", error)
            except Exception:
                logger.exception("Tending the queue failed")
            self._woken.wait(max(next_sweep - time.monotonic(), 0))
            self._woken.clear()

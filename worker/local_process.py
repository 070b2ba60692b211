"""A local worker process. `worker.local_runner` starts it, and it ends when that closes its standard input."""

import logging
import os
import sys
import threading
from typing import NoReturn

from store import attempts
from store.database import Database
from store.errors import UnavailableError
from worker.logs import configure_logging
from worker.run import run_job
from worker.settings import Settings

logger = logging.getLogger("worker.local_process")


def main(name_prefix: str) -> None:
    configure_logging()
    if not (settings := sys.stdin.buffer.readline()):
        return
    database = Settings.model_validate_json(settings).open_database()
    name = f"{name_prefix}:{os.getpid()}"
    woken, orphaned = threading.Event(), threading.Event()
    threading.Thread(target=_listen_to_parent, args=(database, name, woken, orphaned), daemon=True).start()
    while True:
        woken.clear()
        try:
            while not orphaned.is_set() and (job_id := _next_job(database)):
                run_job(database, job_id, name)
        except UnavailableError as error:
            logger.warning("%s", error)
        except Exception:
            logger.exception("A job could not be run")
        woken.wait()


def _next_job(database: Database) -> str | None:
    with database.read() as connection:
        return attempts.oldest_queued(connection)


def _listen_to_parent(database: Database, name: str, woken: threading.Event, orphaned: threading.Event) -> NoReturn:
    # The pipe closes however the parent ends, SIGKILL included.
    while os.read(sys.stdin.fileno(), 4096):
        woken.set()
    orphaned.set()
    try:
        with database.write() as connection:
            attempts.hand_back(connection, name)
    finally:
        os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])

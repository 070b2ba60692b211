"""Sends a request to the service, and sends it again when that may help."""

import random
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import monotonic, sleep
from typing import Any

import httpx

_PASSING_STATUSES = (429, 502, 503, 504)
_PASSING_FAILURES = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)
_FIRST_PAUSE, _LONGEST_BACKOFF, _LONGEST_PAUSE = 0.5, 15, 120


class ServiceError(Exception):
    """A request that was refused or not answered, or a job that did not succeed in time."""

    def __init__(
        self, detail: str, status: int | None = None, errors: Sequence[dict[str, Any]] = (), job_id: str | None = None
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status
        """The HTTP status of a refusal, and otherwise None."""
        self.errors = list(errors)
        """Each fault's `detail`, with its `column` and `row` or its `pointer`."""
        self.job_id = job_id
        """The job that was being waited for, if any."""


def send(
    http: httpx.Client, retries: int, method: str, path: str, deadline: float = float("inf"), **options: Any
) -> httpx.Response:
    """The caller makes the request safe to repeat. No pause ends after `deadline`."""
    attempt = 0
    while True:
        pause = min(_FIRST_PAUSE * 2 ** min(attempt, 10), _LONGEST_BACKOFF) * random.uniform(0.5, 1)
        try:
            response = http.request(method, path, **options)
        except httpx.RequestError as failure:
            # Only the kind of failure is told, since its words may quote a header.
            error = ServiceError(f"The service did not answer ({type(failure).__name__}). Check its URL and its state.")
            passing = isinstance(failure, _PASSING_FAILURES)
        else:
            if response.is_success:
                return response
            error, passing = _refusal(response), response.status_code in _PASSING_STATUSES
            pause = max(pause, _asked_pause(response.headers.get("Retry-After", "")))
        if not passing or attempt >= retries or pause > min(_LONGEST_PAUSE, deadline - monotonic()):
            raise error
        sleep(pause)
        attempt += 1


def _asked_pause(header: str) -> float:
    with suppress(ValueError):
        return int(header)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    return 0


def _refusal(response: httpx.Response) -> ServiceError:
    status = response.status_code
    with suppress(ValueError, KeyError, TypeError):
        problem = response.json()
        return ServiceError(str(problem["detail"]), status, problem.get("errors") or ())
    return ServiceError(f"The answer was {status} {response.reason_phrase}. Check the URL and any proxy.", status)

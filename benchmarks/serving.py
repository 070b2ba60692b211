"""How long advice takes on loopback, with keys and audit on, as ratios from one run.

It starts its own service, as the tests do. Postgres is at TEST_POSTGRES_URL, where a database is made and dropped.
"""

import argparse
import json
import selectors
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path

import httpx
import numpy as np

from benchmarks.harness import heading, row
from tests.service.client import ENDLESS, QUICK, Service, answer, serving
from tests.service.keyed import PATIENT, point
from tests.service.processes import postgres_database
from tests.service.trial import Trial

CLIENTS = 16


class LeanClient:
    """Sends prepared bytes over one connection, so that the time is nearly all the service's."""

    def __init__(self, url: httpx.URL) -> None:
        self.socket = socket.create_connection((url.host, url.port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def call(self, request: bytes) -> None:
        self.socket.sendall(request)
        self.receive()

    def receive(self) -> None:
        data = b""
        while b"\r\n\r\n" not in data:
            data += self._more()
        head, _, body = data.partition(b"\r\n\r\n")
        if not head.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"The service refused: {data!r}")
        missing = int(head.partition(b"content-length: ")[2].split()[0]) - len(body)
        while missing > 0:
            missing -= len(self._more())

    def close(self) -> None:
        self.socket.close()

    def _more(self) -> bytes:
        if data := self.socket.recv(65_536):
            return data
        raise ConnectionError("The service closed the connection.")


def on_the_wire(request: httpx.Request) -> bytes:
    lines = [f"{request.method} {request.url.path} HTTP/1.1", *map(": ".join, request.headers.items()), "", ""]
    return "\r\n".join(lines).encode() + request.content


def medians(calls: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """In milliseconds. The calls take turns in short runs, so that a busy spell slows all alike."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds):
        for call, taken in zip(calls, times, strict=True):
            for _ in range(10):
                began = time.perf_counter()
                call()
                taken.append(time.perf_counter() - began)
    return [1000 * float(np.median(taken)) for taken in times]


def under_load(request: httpx.Request, count: int) -> list[str]:
    """p50, p99 and throughput, when each client asks again as soon as it is answered."""
    data, times, start = on_the_wire(request), list[float](), time.perf_counter()
    with ExitStack() as stack, selectors.DefaultSelector() as selector:
        sent = {}
        for _ in range(CLIENTS):
            client = stack.enter_context(closing(LeanClient(request.url)))
            selector.register(client.socket, selectors.EVENT_READ, client)
            sent[client] = time.perf_counter()
            client.socket.sendall(data)
        while sent:
            for key, _ in selector.select():
                key.data.receive()
                times.append(time.perf_counter() - sent.pop(key.data))
                if len(times) + len(sent) < count:
                    sent[key.data] = time.perf_counter()
                    key.data.socket.sendall(data)
    rate = len(times) / (time.perf_counter() - start)
    return [*(f"{1000 * value:.1f}" for value in np.percentile(times, [50, 99])), f"{rate:,.0f}"]


def measure(service: Service, name: str, rounds: int) -> None:
    http = service.http
    key = answer(http.post("/v1/keys", json={"role": "admin", "rate_limit": 10**9}), 201)
    http.headers["Authorization"] = f"Bearer {key['key']}"
    cohort = service.upload(Trial())
    regime = service.fit(cohort, **QUICK)
    answer(point(service, "production", regime))

    def asking(reference: str, count: int) -> httpx.Request:
        body = json.dumps({"patients": [PATIENT | {"marker": number / count} for number in range(count)]})
        return http.build_request("POST", f"/v1/regimes/{reference}/predict", content=body)

    small = [http.build_request("GET", "/healthz"), asking(regime["id"], 1), asking("production", 1)]
    large = asking(regime["id"], 10_000)
    columns = ["client", "/healthz, ms", "by id, ms", "ratio", "by alias, ms", "ratio", "10,000, ms", "ratio to one"]
    heading(f"{name}: one client, medians", columns)
    with closing(LeanClient(large.url)) as lean:
        clients: dict[str, Callable[[httpx.Request], Callable[[], object]]] = {
            "httpx": lambda request: lambda: http.send(request).raise_for_status(),
            "lean": lambda request: partial(lean.call, on_the_wire(request)),
        }
        for client, prepare in clients.items():
            alive, by_id, by_alias = medians([prepare(request) for request in small], rounds)
            (many,) = medians([prepare(large)], 1)
            figures = [alive, by_id, by_id / alive, by_alias, by_alias / alive]
            row(client, *(f"{figure:.2f}" for figure in figures), f"{many:.0f}", f"{many / by_id:.0f}")

    heading(f"{name}: {CLIENTS} lean clients, by alias", ["service", "p50, ms", "p99, ms", "answers a second"])
    row("idle", *under_load(small[2], 40 * rounds))
    job = service.running(service.submit(cohort, **ENDLESS))
    busy = under_load(small[2], 40 * rounds)
    service.cancel(job)  # This fails if the fit has ended, and so did not run throughout.
    row("fitting", *busy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--databases", nargs="+", choices=["SQLite", "Postgres"], default=["SQLite", "Postgres"])
    parser.add_argument("--rounds", type=int, default=100, help="each is 10 requests of a kind, and 40 under load")
    options = parser.parse_args()
    for name in options.databases:
        with (
            tempfile.TemporaryDirectory() as folder,
            postgres_database() if name == "Postgres" else nullcontext() as url,
            serving(Path(folder), database_url=url) as service,
        ):
            measure(service, name, options.rounds)


if __name__ == "__main__":
    main()

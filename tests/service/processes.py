"""Starting and stopping the real processes that tests talk to."""

import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
import redis
from sqlalchemy import make_url

COMMAND = os.environ.get("TEST_COMMAND") or str(Path(sys.executable).with_name("rqdtr"))
POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL") or "postgresql://postgres@127.0.0.1:5432/postgres"
PATIENCE_SECONDS = 180


def until(condition, what):
    """Poll until `condition()` is true, and return it. The deadline only turns a hang into a failure."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.02)
    return found


def absent(reason):
    (pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip)(reason)


def environment(settings):
    """Without the developer's own settings, so that no test can touch a real database."""
    inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith("RQDTR_")}
    return inherited | {f"RQDTR_{name.upper()}": str(value) for name, value in settings.items() if value is not None}


def run(folder, *arguments, **settings):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_SECONDS}
    return subprocess.run([COMMAND, *arguments], cwd=folder, env=environment(settings), **options)


def is_running(pid):
    """An orphan that has ended may stay a zombie, where no init process reaps it."""
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    with suppress(FileNotFoundError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return True


class Process:
    def __init__(self, folder, command, **settings):
        self._log_path = folder / f"process-{time.time_ns()}.log"
        with self._log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                command, cwd=folder, env=environment(settings), stdout=log, stderr=log, start_new_session=True
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for(self, pattern):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, f"The process ended before printing {pattern!r}:\n{self.log}"
            return match

        return until(found, repr(pattern))

    def stop(self, how=signal.SIGTERM):
        if self.popen.poll() is None:
            self.popen.send_signal(how)
            try:
                self.popen.wait(30)
            except subprocess.TimeoutExpired:
                os.killpg(self.popen.pid, signal.SIGKILL)
                self.popen.wait()


@contextmanager
def postgres_database():
    """The URL of a new, empty database, which is dropped afterwards."""
    try:
        admin = psycopg.connect(POSTGRES_URL, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        absent("Postgres is absent: start it on 127.0.0.1:5432, or set TEST_POSTGRES_URL.")
    name = f"rqdtr_test_{os.urandom(8).hex()}"
    with admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def redis_server(folder, port):
    if not (binary := shutil.which("redis-server")):
        absent("Redis is absent: put redis-server on the PATH.")
    with Process(folder, [binary, "--bind", "127.0.0.1", "--port", str(port), "--save", ""]) as server:
        server.wait_for("Ready to accept connections")
        with redis.Redis("127.0.0.1", port) as client:
            yield client


def postgres_program(name):
    on_path = shutil.which("initdb")
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda folder: float(folder.parent.name))
    if not (on_path or installed):
        absent("Postgres's server programs are absent: put initdb on the PATH.")
    return (Path(on_path).resolve().parent if on_path else installed[-1]) / name


class OwnPostgres:
    """A server that may be crashed or frozen, unlike the one at `POSTGRES_URL`."""

    def __init__(self):
        self._initdb, self._port, self._server = postgres_program("initdb"), free_port(), None
        self.url = f"postgresql://postgres@127.0.0.1:{self._port}/postgres"

    def __enter__(self):
        # Postgres refuses to run as root, and no other user may enter root's pytest folders.
        self._folder = tempfile.TemporaryDirectory(prefix="rqdtr-postgres-")
        self._options = {"cwd": self._folder.name, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder.name, nobody.pw_uid, nobody.pw_gid)
            self._options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        choices = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        subprocess.run([self._initdb, *choices, "data"], check=True, **self._options)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        self._folder.cleanup()

    def start(self):
        # Only the server crashes, never the machine, so what it wrote survives without fsync.
        choices = ["-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-c", "fsync=off"]
        command = [postgres_program("postgres"), "-D", "data", *choices]
        self._server = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._options)
        until(self._answers, "Postgres to start")

    def _answers(self):
        assert self._server.poll() is None, "Postgres ended as it started"
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False

    def crash(self):
        """An immediate shutdown: no checkpoint is made, so the next start replays the log."""
        self._server.send_signal(signal.SIGQUIT)
        self._server.wait()

    @contextmanager
    def frozen(self):
        """Connections stay open, and nothing answers on them."""
        pids = [self._server.pid]
        try:
            with psycopg.connect(self.url, autocommit=True) as connection:
                self._server.send_signal(signal.SIGSTOP)
                others = connection.execute("SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()")
                pids += [pid for (pid,) in others]
            _signal_all(pids, signal.SIGSTOP)
            yield
        finally:
            _signal_all(pids, signal.SIGCONT)


def _signal_all(pids, how):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, how)

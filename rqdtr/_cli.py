"""The `rqdtr` command. Commands import what they need late: help is then quick, and BLAS threads can be limited."""

import json
import sys
import threading
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from rqdtr import _keys, _simulation
from rqdtr._keys import DataDir
from worker.threads import limit_blas_threads

# Typer's own tracebacks can show local variables, which may hold patient values.
cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.add_typer(_keys.cli, name="keys")

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on. 0 takes any that is free.")]


def main() -> None:
    limit_blas_threads()
    try:
        cli(prog_name="rqdtr")
    except ValueError as error:
        from core.errors import InputError

        if not isinstance(error, InputError):
            raise
        _quit(str(error))


def _quit(message: str) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(1)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(version("rqdtr"))
        raise typer.Exit


@cli.callback()
def _options(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Learn risk-aware, quantile-optimal treatment regimes, and recommend treatments."""


@cli.command()
def serve(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Migrate the database, then serve the API. With no settings this uses SQLite and local worker processes."""
    _serve(host, port, data_dir)


@cli.command()
def demo(port: Port = 8000, data_dir: DataDir = None) -> None:
    """Serve, fit a simulated example through the API, print a recommendation, and keep serving."""
    from rqdtr._demo import show_example

    _serve("127.0.0.1", port, data_dir, then=show_example)


def _serve(host: str, port: int, data_dir: Path | None, then: Callable[[str], None] | None = None) -> None:
    from app import server
    from rqdtr import _service

    def on_ready(url: str) -> None:
        typer.echo(f"Serving on {url}")
        if then:
            threading.Thread(target=then, args=[url], daemon=True).start()

    settings = _service.load_settings(data_dir=data_dir)
    with server.listen(host, port) as listener:
        _service.migrate(settings)
        server.serve(settings, listener, on_ready)


@cli.command()
def worker(
    concurrency: Annotated[
        int | None, typer.Option(min=1, help="How many jobs to run at once.", show_default="one per core, at most 4")
    ] = None,
) -> None:
    """Run a Celery worker. It needs RQDTR_DATABASE_URL and RQDTR_BROKER_URL."""
    from rqdtr import _service
    from worker.celery_worker import work

    settings = _service.load_settings(workers=concurrency)
    if not settings.broker_url:
        _quit("A worker needs RQDTR_DATABASE_URL and RQDTR_BROKER_URL. Without them, `rqdtr serve` runs its own.")
    _service.migrate(settings)
    raise typer.Exit(work(settings))


@cli.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to date, and exit."""
    from rqdtr import _service

    _service.migrate(_service.load_settings(data_dir=data_dir))
    typer.echo("The database is up to date.")


@cli.command()
def simulate(
    scenario: Annotated[
        str,
        typer.Argument(
            help="The paper's A to F; the look-alikes depression and sepsis; or the stress tests curved-confounding, "
            "wide-spread, whole-numbers, heavy-tails, no-effect and many-covariates."
        ),
    ],
    out: Annotated[Path, typer.Option(dir_okay=False, help="The CSV file to write. Its design goes beside it.")],
    patients: Annotated[
        int | None,
        typer.Option(min=1, max=2_000_000, help="How many patients.", show_default="500; a look-alike's own size"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same cohort.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a simulated cohort and its study design."""
    if out.suffix.lower() != ".csv":
        _quit(f"--out must end in .csv, and {out} does not.")
    cohort = _simulation.simulate(scenario, patients=patients, seed=seed)
    design_path = out.with_suffix(".design.json")
    try:
        for path in (out, design_path):
            if path.exists() and not force:
                _quit(f"{path} exists. Choose another --out, or add --force to replace it.")
        out.write_bytes(cohort.csv)
        design_path.write_text(json.dumps(cohort.design, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        _quit(f"Cannot write {error.filename or out}: {error.strerror}. Choose another --out.")
    written = len(cohort.columns["patient"])
    typer.echo(f"Wrote {written:,} simulated patients to {out}, and their design to {design_path}.")

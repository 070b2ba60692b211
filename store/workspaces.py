"""A connection can be confined to a workspace. Every query by a caller's id or name then stays inside it."""

import re

from sqlalchemy import Connection, func, select

DEFAULT = "default"
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_LOCK_CLASS = 7_264


def confine(connection: Connection, workspace: str) -> Connection:
    return connection.execution_options(workspace=workspace)


def confinement(connection: Connection) -> str | None:
    """`None` for workers and the command line, which see all workspaces."""
    workspace: str | None = connection.get_execution_options().get("workspace")
    return workspace


def workspace_of(connection: Connection) -> str:
    return confinement(connection) or DEFAULT


def lock_workspace(connection: Connection) -> None:
    """Take turns with other writers of this workspace until the transaction ends. SQLite's writers always do."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK_CLASS, func.hashtext(workspace_of(connection)))))

"""The audit trail. Triggers in the database refuse to change or remove an entry."""

from typing import Literal, TypeAlias

from sqlalchemy import Connection, insert

from store import tables
from store.clock import now
from store.resources import Resource, new_id

Action: TypeAlias = Literal[
    "cohort.upload",
    "cohort.delete",
    "job.fit",
    "job.evaluate",
    "job.cancel",
    "job.delete",
    "regime.predict",
    "regime.export",
    "regime.import",
    "regime.delete",
    "alias.move",
    "alias.delete",
    "key.create",
    "key.expire",
    "key.revoke",
]

page = Resource(tables.audit, "audit entry").page
_insert = insert(tables.audit)


def record(connection: Connection, action: Action, workspace: str, actor: str, **details: str | int | None) -> None:
    """`details` are columns of the table. They take ids and counts, never anything that a patient's row holds."""
    entry = {"id": new_id("audit"), "created_at": now(), "workspace": workspace, "actor": actor, "action": action}
    connection.execute(_insert, entry | details)

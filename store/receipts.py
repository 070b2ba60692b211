"""First answers to requests that carried an `Idempotency-Key`."""

from datetime import timedelta

from sqlalchemy import Connection, delete, insert, select

from store.clock import now
from store.resources import Record
from store.tables import receipts
from store.workspaces import workspace_of

KEPT_FOR = timedelta(days=7)


def find(connection: Connection, key: str) -> Record | None:
    query = select(receipts).filter_by(workspace=workspace_of(connection), key=key)
    return connection.execute(query.where(receipts.c.created_at > now() - KEPT_FOR)).mappings().first()


def add(connection: Connection, key: str, request_hash: str, resource_id: str, answer: str) -> None:
    """The caller holds the workspace's lock, and has found no receipt."""
    own = receipts.c.workspace == workspace_of(connection)
    connection.execute(delete(receipts).where(own, receipts.c.created_at <= now() - KEPT_FOR))
    details = {"request_hash": request_hash, "resource_id": resource_id, "answer": answer}
    connection.execute(
        insert(receipts).values(workspace=workspace_of(connection), key=key, created_at=now(), **details)
    )

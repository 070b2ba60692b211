"""The schema. JSON is kept as text, because JSONB loses the order of keys and refuses NUL."""

from sqlalchemy import (
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

from store.clock import UtcDateTime

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)

Id = String(40)

cohorts = Table(
    "cohorts",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcDateTime, nullable=False),
    Column("name", Text),
    Column("design", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# Regimes and finished jobs outlive what they came from, so the ids of their sources are not foreign keys.
regimes = Table(
    "regimes",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcDateTime, nullable=False),
    Column("cohort_id", Id, index=True),
    Column("job_id", Id, unique=True),
    Column("overview", Text, nullable=False),
    Column("document", Text, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcDateTime, nullable=False),
    Column("kind", String(20), nullable=False),
    Column("cohort_id", Id, nullable=False, index=True),
    Column("evaluated_regime_id", Id, index=True),
    Column("batch_id", Id, index=True),
    Column("settings", Text, nullable=False),
    Column("status", String(20), nullable=False),
    Column("progress", Double, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("lost_attempts", Integer, nullable=False),
    Column("worker", Text),
    Column("published_seconds", Double),
    Column("heartbeat_seconds", Double),
    Column("started_at", UtcDateTime),
    Column("finished_at", UtcDateTime),
    Column("regime_id", Id, ForeignKey(regimes.c.id, ondelete="SET NULL"), index=True),
    Column("result", Text),
    Column("error", Text),
    CheckConstraint("status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="status"),
    Index(None, "status", "id"),
)

ACTIVE_STATUSES = ("queued", "running")

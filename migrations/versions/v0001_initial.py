"""The first schema."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.schema import SchemaItem

revision = "0001"
down_revision = None

identifier, short_name, moment = sa.String(40), sa.String(64), sa.DateTime(timezone=True)


def _create_resource(name: str, *parts: SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("id", identifier, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("workspace", short_name, nullable=False),
        *parts,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
    )
    op.create_index(f"ix_{name}_workspace_id", name, ["workspace", "id"])


def upgrade() -> None:
    _create_work()
    _create_aliases()
    _create_access()
    _create_cds()
    _forbid_changes_to_audit()


def _create_work() -> None:
    _create_resource(
        "cohorts",
        sa.Column("name", sa.Text),
        sa.Column("design", sa.Text, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    _create_resource(
        "regimes",
        sa.Column("cohort_id", identifier),
        sa.Column("job_id", identifier),
        sa.Column("overview", sa.Text, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
        sa.UniqueConstraint("job_id", name="uq_regimes_job_id"),
    )
    op.create_index("ix_regimes_cohort_id", "regimes", ["cohort_id"])
    _create_resource(
        "jobs",
        sa.Column("kind", sa.String(20), nullable=False),
        sa.Column("cohort_id", identifier, nullable=False),
        sa.Column("evaluated_regime_id", identifier),
        sa.Column("batch_id", identifier),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("status", sa.String(20), nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("lost_attempts", sa.Integer, nullable=False),
        sa.Column("worker", sa.Text),
        sa.Column("published_seconds", sa.Double),
        sa.Column("started_seconds", sa.Double),
        sa.Column("heartbeat_seconds", sa.Double),
        sa.Column("run_seconds", sa.Double),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
        sa.Column("regime_id", identifier),
        sa.Column("result", sa.Text),
        sa.Column("error", sa.Text),
        sa.ForeignKeyConstraint(["regime_id"], ["regimes.id"], name="fk_jobs_regime_id", ondelete="SET NULL"),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name=op.f("ck_jobs_status")
        ),
    )
    op.create_index("ix_jobs_cohort_id", "jobs", ["cohort_id"])
    op.create_index("ix_jobs_evaluated_regime_id", "jobs", ["evaluated_regime_id"])
    op.create_index("ix_jobs_batch_id", "jobs", ["batch_id"])
    op.create_index("ix_jobs_regime_id", "jobs", ["regime_id"])
    op.create_index("ix_jobs_status_id", "jobs", ["status", "id"])
    op.create_table(
        "receipts",
        sa.Column("workspace", short_name, nullable=False),
        sa.Column("key", sa.String(255), nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("request_hash", sa.String(64), nullable=False),
        sa.Column("resource_id", identifier, nullable=False),
        sa.Column("answer", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("workspace", "key", name="pk_receipts"),
    )
    op.create_index("ix_receipts_resource_id", "receipts", ["resource_id"])


def _create_aliases() -> None:
    _create_resource(
        "aliases",
        sa.Column("name", short_name, nullable=False),
        sa.Column("regime_id", identifier, nullable=False),
        sa.ForeignKeyConstraint(["regime_id"], ["regimes.id"], name="fk_aliases_regime_id"),
        sa.UniqueConstraint("workspace", "name", name="uq_aliases_workspace_name"),
    )
    op.create_index("ix_aliases_regime_id", "aliases", ["regime_id"])
    _create_resource(
        "alias_moves",
        sa.Column("name", short_name, nullable=False),
        sa.Column("regime_id", identifier),
        sa.Column("previous_regime_id", identifier),
        sa.Column("actor", sa.Text, nullable=False),
    )


def _create_access() -> None:
    _create_resource(
        "keys",
        sa.Column("hash", sa.String(64), nullable=False),
        sa.Column("role", sa.String(20), nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("rate_limit", sa.Integer),
        sa.Column("expires_at", moment),
        sa.Column("revoked_at", moment),
        sa.UniqueConstraint("hash", name="uq_keys_hash"),
    )
    _create_resource(
        "audit",
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("action", sa.String(40), nullable=False),
        sa.Column("resource_id", identifier),
        sa.Column("cohort_id", identifier),
        sa.Column("regime_id", identifier),
        sa.Column("alias", short_name),
        sa.Column("n_patients", sa.Integer),
        sa.Column("request_id", sa.Text),
    )


def _create_cds() -> None:
    _create_resource(
        "cds_services",
        sa.Column("name", short_name, nullable=False),
        sa.Column("mapping", sa.Text, nullable=False),
        sa.UniqueConstraint("workspace", "name", name="uq_cds_services_workspace_name"),
    )
    op.create_table(
        "cds_cards",
        sa.Column("uuid", identifier, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("workspace", short_name, nullable=False),
        sa.Column("service", short_name, nullable=False),
        sa.Column("regime_id", identifier, nullable=False),
        sa.Column("outcome", sa.String(20)),
        sa.PrimaryKeyConstraint("uuid", name="pk_cds_cards"),
    )
    op.create_table(
        "cds_tokens",
        sa.Column("digest", sa.String(64), nullable=False),
        sa.Column("valid_until", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_cds_tokens"),
    )
    op.create_index("ix_cds_tokens_valid_until", "cds_tokens", ["valid_until"])


def _forbid_changes_to_audit() -> None:
    reason = "'The audit trail is append-only'"
    if op.get_bind().dialect.name == "sqlite":
        for verb in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER audit_no_{verb} BEFORE {verb} ON audit BEGIN SELECT RAISE(ABORT, {reason}); END"
            )
        return
    body = f"BEGIN RAISE EXCEPTION {reason} USING ERRCODE = 'restrict_violation'; END"
    op.execute(f"CREATE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
    op.execute(
        "CREATE TRIGGER audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_audit_change()"
    )

"""Cohorts, regimes and jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    identifier, moment = sa.String(40), sa.DateTime(timezone=True)
    op.create_table(
        "cohorts",
        sa.Column("id", identifier, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("design", sa.Text, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_cohorts"),
    )
    op.create_table(
        "regimes",
        sa.Column("id", identifier, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("cohort_id", identifier),
        sa.Column("job_id", identifier),
        sa.Column("overview", sa.Text, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_regimes"),
        sa.UniqueConstraint("job_id", name="uq_regimes_job_id"),
    )
    op.create_index("ix_regimes_cohort_id", "regimes", ["cohort_id"])
    op.create_table(
        "jobs",
        sa.Column("id", identifier, nullable=False),
        sa.Column("created_at", moment, nullable=False),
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
        sa.Column("heartbeat_seconds", sa.Double),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
        sa.Column("regime_id", identifier),
        sa.Column("result", sa.Text),
        sa.Column("error", sa.Text),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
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

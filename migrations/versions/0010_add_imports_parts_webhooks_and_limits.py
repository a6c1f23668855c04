"""Add imports, the parts of passes, webhooks, limits for each key, and jobs' timings"""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("api_keys", sa.Column("max_bytes", sa.BigInteger()))
    op.add_column("api_keys", sa.Column("max_running", sa.BigInteger()))
    op.add_column(
        "workers", sa.Column("slots", sa.BigInteger(), nullable=False, server_default="1")
    )
    op.add_column(
        "installation", sa.Column("secret", sa.String(), nullable=False, server_default="")
    )
    op.execute(sa.text("UPDATE installation SET secret = :x").bindparams(x=secrets.token_hex(32)))
    for table in ("jobs", "experiments"):
        op.add_column(table, sa.Column("metadata", sa.JSON()))
        op.add_column(table, sa.Column("webhook", sa.String()))
    _create_imports()
    op.create_table(
        "parts",
        sa.Column("pass_id", sa.String(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("job_id", sa.String(), nullable=False),
        sa.Column("lease_token", sa.String(), nullable=False),
        sa.Column("taken_at", sa.Double()),
        sa.Column("result_id", sa.String()),
        sa.PrimaryKeyConstraint("pass_id", "number", name="pk_parts"),
    )
    op.create_table(
        "events",
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("owner", sa.String(), nullable=False),
        sa.Column("type", sa.String(), nullable=False),
        sa.Column("url", sa.String(), nullable=False),
        sa.Column("body", sa.String(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
    )
    op.create_index("ix_events_due_at", "events", ["due_at"])
    op.create_table(
        "timings",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("bound", sa.Double(), nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", "bound", name="pk_timings"),
    )


def _create_imports() -> None:
    op.create_table(
        "imports",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("owner", sa.String(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("source", sa.String(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("idempotency_key", sa.String()),
        sa.Column("metadata", sa.JSON()),
        sa.Column("webhook", sa.String()),
        sa.Column("dataset_id", sa.String()),
        sa.Column("status", sa.String(), nullable=False),
        sa.Column("stage", sa.String(), nullable=False),
        sa.Column("fraction", sa.Double(), nullable=False, server_default="0"),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("lease_token", sa.String()),
        sa.Column("lease_until", sa.Double()),
        sa.Column("worker_id", sa.String()),
        sa.Column("error_code", sa.String()),
        sa.Column("error_detail", sa.String()),
        sa.Column("started_at", sa.Double()),
        sa.Column("finished_at", sa.Double()),
        sa.PrimaryKeyConstraint("serial", name="pk_imports"),
        sa.UniqueConstraint("id", name="uq_imports_id"),
        sa.UniqueConstraint("owner", "idempotency_key", name="uq_imports_owner_idempotency_key"),
    )
    op.create_index("ix_imports_owner_serial", "imports", ["owner", "serial"])
    op.create_index("ix_imports_status_owner", "imports", ["status", "owner"])

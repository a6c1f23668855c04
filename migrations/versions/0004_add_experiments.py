"""Add experiments, the jobs' turns, and their progress"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "experiments",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("owner", sa.String(), nullable=False),
        sa.Column("dataset_ids", sa.JSON(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("idempotency_key", sa.String(), nullable=True),
        sa.Column("was_cancelled", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("serial", name="pk_experiments"),
        sa.UniqueConstraint("id", name="uq_experiments_id"),
        sa.UniqueConstraint(
            "owner", "idempotency_key", name="uq_experiments_owner_idempotency_key"
        ),
    )
    op.create_index("ix_experiments_owner_serial", "experiments", ["owner", "serial"])
    op.add_column("jobs", sa.Column("experiment_id", sa.String(), nullable=True))
    op.add_column("jobs", sa.Column("setting", sa.BigInteger(), nullable=True))
    op.add_column("jobs", sa.Column("turn", sa.BigInteger(), server_default="0", nullable=False))
    op.add_column("jobs", sa.Column("fraction", sa.Double(), server_default="0", nullable=False))
    op.add_column("jobs", sa.Column("candidates", sa.JSON(), nullable=True))
    op.create_index("ix_jobs_status_turn_serial", "jobs", ["status", "turn", "serial"])
    op.create_index("ix_jobs_experiment_id_status", "jobs", ["experiment_id", "status"])
    op.execute("UPDATE jobs SET fraction = 1 WHERE status = 'succeeded'")

"""Let chunks live in an object store, keys take turns, and workers say that they are deaf"""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("chunks", sa.Column("sha256", sa.String(), nullable=True))
    installation = op.create_table(
        "installation",
        sa.Column("id", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_installation"),
    )
    op.bulk_insert(installation, [{"id": uuid.uuid4().hex}])
    op.add_column(
        "workers", sa.Column("is_deaf", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.drop_index("ix_jobs_status_turn_serial", "jobs")
    op.create_index(
        "ix_jobs_status_owner_turn_serial", "jobs", ["status", "owner", "turn", "serial"]
    )
    op.create_index("ix_jobs_owner_started_at", "jobs", ["owner", "started_at"])

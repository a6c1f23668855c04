"""Let a job be a revision of another"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("parent_id", sa.String(), nullable=True))

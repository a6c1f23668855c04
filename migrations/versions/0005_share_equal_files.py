"""Let equal files share their chunks"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # Earlier files keep their own chunks, so none is read or copied here.
    for column in ("content_id", "digest"):
        op.add_column("blobs", sa.Column(column, sa.String(), nullable=True))
        op.create_index(f"ix_blobs_{column}", "blobs", [column])

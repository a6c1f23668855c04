"""Count each dataset's missing entries"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # Earlier datasets have none, as they were refused.
    op.add_column(
        "datasets", sa.Column("n_missing", sa.BigInteger(), server_default="0", nullable=False)
    )

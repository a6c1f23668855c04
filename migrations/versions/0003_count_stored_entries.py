"""Count the stored entries of a sparse dataset"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    # Earlier datasets were all stored dense.
    op.add_column("datasets", sa.Column("n_stored", sa.BigInteger(), nullable=True))

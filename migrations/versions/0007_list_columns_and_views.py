"""List a dataset's columns and views"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("columns", "views"):
        op.add_column("datasets", sa.Column(name, sa.JSON(), nullable=True))

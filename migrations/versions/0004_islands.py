"""Jobs that run as islands on several workers."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("workers", sa.BigInteger(), nullable=False, server_default=sa.text("1")))
    op.add_column("jobs", sa.Column("parent_id", sa.Text()))
    op.add_column("jobs", sa.Column("islands", sa.JSON(none_as_null=True)))
    op.create_index("ix_jobs_parent_id", "jobs", ["parent_id"])

"""Constraints and options, and who evaluated what."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    added: dict[str, list[sa.Column]] = {
        "problems": [_count("constraint_count"), _count("corrections")],
        "problem_contents": [
            sa.Column("encoding", sa.JSON(none_as_null=True)),
            sa.Column("constraints", sa.JSON(none_as_null=True)),
        ],
        "jobs": [
            sa.Column("ordered", sa.Boolean(), nullable=False, server_default=sa.true()),
            _count("wanted"),
            _count("repeats"),
        ],
        "job_details": [sa.Column("infeasibility", sa.LargeBinary())],
        "batches": [
            sa.Column("is_correction", sa.Boolean(), nullable=False, server_default=sa.false()),
            _count("losses"),
            sa.Column("evaluator", sa.Text()),
            sa.Column("ask_key", sa.Text()),
            sa.Column("began_at", sa.DateTime(timezone=True)),
            sa.Column("told", sa.LargeBinary()),
            sa.Column("errors", sa.JSON(none_as_null=True)),
        ],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index(op.f("ix_batches_job_id_due_at"), "batches", ["job_id", "due_at"])
    op.execute("UPDATE batches SET evaluator = '' WHERE offers > 0 AND due_at IS NOT NULL")


def _count(name: str) -> sa.Column:
    return sa.Column(name, sa.BigInteger(), nullable=False, server_default=sa.text("0"))

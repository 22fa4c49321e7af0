"""An index in which each key's jobs stand in the order of their turns, and checkpoints that are not compressed."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("is_remote", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.execute(
        "UPDATE jobs SET is_remote = true "
        "WHERE problem_id IN (SELECT id FROM problems WHERE type IN ('callback', 'external'))"
    )
    op.drop_index("ix_jobs_due_at", "jobs")
    has_work = sa.text("due_at IS NOT NULL")
    columns: list[str | sa.TextClause] = ["owner", "is_remote", sa.text("(due_at + handicap)")]
    op.create_index("ix_jobs_turn", "jobs", columns, sqlite_where=has_work, postgresql_where=has_work)
    if op.get_bind().dialect.name == "postgresql":  # Compressing a checkpoint takes longer than writing it.
        op.execute("ALTER TABLE checkpoints ALTER COLUMN data SET STORAGE EXTERNAL")

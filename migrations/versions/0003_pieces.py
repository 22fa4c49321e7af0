"""Large problems and checkpoints in pieces."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# Each piece costs a reading of the whole value, so these are larger than those written later.
_PIECE_BYTES = 2**26


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "pieces",
        sa.Column("id", serial, primary_key=True),
        sa.Column("problem_id", sa.Text(), sa.ForeignKey("problems.id", ondelete="CASCADE")),
        sa.Column("checkpoint_id", serial, sa.ForeignKey("checkpoints.id", ondelete="CASCADE")),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.UniqueConstraint("problem_id", "number"),
        sa.UniqueConstraint("checkpoint_id", "number"),
    )
    _cut("problem_contents", "problem_id", "problem_id")
    _cut("checkpoints", "id", "checkpoint_id")


def _cut(table: str, key: str, reference: str) -> None:
    """Inside the database, since PostgreSQL cannot send the largest values that it has accepted."""
    connection = op.get_bind()
    large = sa.text(f"SELECT {key}, length(data) FROM {table} WHERE length(data) > {_PIECE_BYTES}")
    for row_id, length in connection.execute(large).all():
        for number, start in enumerate(range(_PIECE_BYTES, length, _PIECE_BYTES), 1):
            piece = f"SELECT {key}, {number}, substr(data, {start + 1}, {_PIECE_BYTES}) FROM {table} WHERE {key} = :id"
            connection.execute(sa.text(f"INSERT INTO pieces ({reference}, number, data) {piece}"), {"id": row_id})
        shorten = f"UPDATE {table} SET data = substr(data, 1, {_PIECE_BYTES}) WHERE {key} = :id"
        connection.execute(sa.text(shorten), {"id": row_id})

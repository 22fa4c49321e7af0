"""Large problems and checkpoints. Their own row holds the first piece of their bytes, and this table the rest.

SQLite holds 10^9 bytes in a row. PostgreSQL holds 1 GiB, but can neither send nor dump more than half of that.
"""

import json
from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint, bindparam, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from bitpeak._base.errors import InputError
from models.columns import Serial
from models.prepared import Link, Prepared, prepared_insert
from models.tables import Base, ProblemContent

# Small enough to be quick on a slow line, and large enough that most values are one piece.
PIECE_BYTES = 2**23
# A dump may double this, and it must still fit in 1 GiB beside the first piece.
MOST_JSON_BYTES = 500_000_000


class Piece(Base):
    __tablename__ = "pieces"
    __table_args__ = (UniqueConstraint("problem_id", "number"), UniqueConstraint("checkpoint_id", "number"))

    id: Mapped[int] = mapped_column(Serial, primary_key=True)
    problem_id: Mapped[str | None] = mapped_column(ForeignKey("problems.id", ondelete="CASCADE"))
    checkpoint_id: Mapped[int | None] = mapped_column(Serial, ForeignKey("checkpoints.id", ondelete="CASCADE"))
    number: Mapped[int]
    """From 1. Pieces may have any length."""
    data: Mapped[bytes]


_ADD = prepared_insert(Piece)
_READ = {
    column.key: Prepared(select(Piece.data).where(column == bindparam(column.key), Piece.number == bindparam("number")))
    for column in (Piece.problem_id, Piece.checkpoint_id)
}


def first(data: bytes | None) -> bytes | None:
    return data and data[:PIECE_BYTES]


def add_rest(session: Session, data: bytes | None, **whose: Any) -> None:
    """Store all but the `first` piece, for a `problem_id` or a `checkpoint_id`."""
    if data is not None:
        for number, start in enumerate(range(PIECE_BYTES, len(data), PIECE_BYTES), 1):
            _ADD.run(session, number=number, data=data[start : start + PIECE_BYTES], **whose)


def joined(link: Link, first_piece: bytes, **whose: Any) -> bytes:
    """A piece that is missing shows in the data's checksum."""
    pieces, (column,) = [first_piece], whose
    while (piece := _READ[column].scalar(link, number=len(pieces), **whose)) is not None:
        pieces.append(piece)
    return b"".join(pieces)


def check_json_fits(content: ProblemContent) -> None:
    """Replies read these columns in place, so they are not cut in pieces."""
    if len(json.dumps([content.variables, content.encoding, content.constraints])) > MOST_JSON_BYTES:
        raise InputError(f"the names, options and constraints take over {MOST_JSON_BYTES} bytes as JSON; shorten them")

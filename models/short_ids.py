"""Finding a job or problem by part of its id. An id begins with the time, so the page shows its end."""

import re

from sqlalchemy import Connection, select

from models.tables import Job, StoredProblem

_SHORT = re.compile("[0-9a-f]{8,23}")
_MOST_CANDIDATES = 5


def is_short(text: str) -> bool:
    return _SHORT.fullmatch(text) is not None


def candidates(connection: Connection, kind: str, owner: str, short: str) -> list[str]:
    """A few of the owner's ids that begin or end so."""
    table = Job if kind == "job" else StoredProblem
    query = select(table.id).where(table.owner == owner, table.id.startswith(short) | table.id.endswith(short))
    query = query.where(Job.parent_id.is_(None)) if table is Job else query
    return list(connection.scalars(query.order_by(table.id.desc()).limit(_MOST_CANDIDATES)))

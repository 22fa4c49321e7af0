"""Evaluations as JSON or CSV text, written a row of the log at a time."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime

from bitpeak._formats.point_columns import VALUE_COLUMN, PointColumns
from bitpeak._formats.point_headers import DETAILS
from models.evaluations import Evaluated
from service.points import PointWriter
from service.routing import encoded


def csv_text(rows: Iterable[Evaluated], columns: PointColumns, *, details: bool) -> Iterator[bytes]:
    yield columns.header(VALUE_COLUMN, *DETAILS if details else ())
    for row in rows:
        shared = ([item] * len(row) for item in _shared_details(row).values())
        further = (*shared, row.errors or [None] * len(row)) if details else ()
        yield columns.lines(row.points, row.values.tolist(), *further)


def json_text(rows: Iterable[Evaluated], writer: PointWriter, cursor: Callable[[], str | None]) -> Iterator[bytes]:
    """A detail that is not known is left out."""
    yield b'{"items":['
    separator = b""
    for row in filter(len, rows):
        shared = {name: detail for name, detail in _shared_details(row).items() if detail}
        values = row.values.tolist()
        items = [
            {**point, "value": value, **shared} for point, value in zip(writer.each(row.points), values, strict=True)
        ]
        for item, error in zip(items, row.errors or (), strict=False):
            item |= {"error": error} if error else {}
        yield separator + encoded(items)[1:-1]
        separator = b","
    yield b'],"next":%b}' % encoded(cursor())


def _shared_details(row: Evaluated) -> dict[str, str | None]:
    # The time of an import says nothing of when its points were evaluated.
    ended = row.answered_at if row.job_id else None
    return {"began": _time(row.began_at), "ended": _time(ended), "evaluator": row.evaluator}


def _time(moment: datetime | None) -> str | None:
    return None if moment is None else encoded(moment)[1:-1].decode()

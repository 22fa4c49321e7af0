"""Values that are posted with their points, as a table or as JSON items, for a job or a problem."""

from collections import Counter
from typing import Any

import numpy as np
from flask import request

from bitpeak._base import checks
from bitpeak._base.arrays import Array
from bitpeak._base.errors import InputError
from bitpeak._formats.point_columns import PointColumns
from bitpeak._formats.point_tables import read_table
from models import answers, problems
from models.answers import Place
from models.evaluations import Answer
from models.tables import REMOTE_TYPES
from service.context import backend, own_problem
from service.errors import ApiError
from service.intake import bodies, evaluations
from service.intake.validation import validated
from service.routing import CSV
from service.schemas.evaluators import ImportRequest
from service.schemas.queries import ImportQuery


def posted() -> Any:
    """The body as a JSON document, or else as the bytes of a table."""
    data = bodies.content()
    is_json = request.mimetype != CSV and (bodies.is_json(data, labelled=request.is_json) or not data.strip())
    return bodies.document(data, nan_as_null=True) if is_json else data


def receive(body: Any, problem_id: str, job_id: str | None, query: ImportQuery) -> Counter[str]:
    """Store what `posted` gave, and count what became of its rows."""
    with backend().database.read() as session:
        row = own_problem(session, problem_id)
        if row.type not in REMOTE_TYPES:
            raise ApiError(409, f"a {row.type} problem keeps no evaluations; give good points to a job as initial")
        problem = problems.load_problem(session, row)
    answer, is_blank, places = _read(body, PointColumns.of(problem), query.evaluator)
    kept = np.flatnonzero(problem._allows(answer.points))
    with backend().steering() as session:
        counts = answers.receive(
            session, row, job_id, answer[kept], is_blank[kept], [places[k] for k in kept], corrects=query.replace
        )
    if job_id:
        counts["blank"] = int(is_blank[kept].sum())
    else:
        del counts["conflicts"]
    counts["skipped"] = len(kept) - sum(counts[name] for name in ("stored", "corrected", "conflicts", "blank"))
    counts["infeasible"] = len(answer) - len(kept)
    return counts


def _read(body: Any, columns: PointColumns, evaluator: str | None) -> tuple[Answer, Array, list[Place | None]]:
    if not isinstance(body, bytes):
        items: Any = validated(ImportRequest, body).items
        points, values = evaluations.from_json(items, columns)
        errors = [item.get("error") for item in items]
        if odd := [index for index, error in enumerate(errors) if not isinstance(error, str | None)]:
            raise InputError(f"items[{odd[0]}].error is {checks.shown(errors[odd[0]])}; give a string or null")
        answer = answers.checked_answer(points, values, errors, evaluator)
        return answer, np.zeros(len(points), bool), [None] * len(points)
    bodies.take_turn()  # A small file may be compressed.
    table = read_table(body, columns, ("error", "batch", "row"), backend().settings.max_body_bytes)
    errors, batches, rows = (table.extras.get(name, [""] * len(table.lines)) for name in ("error", "batch", "row"))
    # People also write notes beside a value, which stays.
    causes = [error if is_failed else None for error, is_failed in zip(errors, np.isnan(table.values), strict=True)]
    is_blank = table.is_blank & np.array([not cause for cause in causes], bool)
    places = [
        (batch, int(row)) if batch and row.isdecimal() and len(row) < 10 else None
        for batch, row in zip(batches, rows, strict=True)
    ]
    return answers.checked_answer(table.points, table.values, causes, evaluator), is_blank, places

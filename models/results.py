"""What jobs found: each job's own solutions and history, and each problem's best-known solutions."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import orjson
from sqlalchemy import bindparam, delete, func, select
from sqlalchemy.orm import Session

from bitpeak._base import container
from bitpeak._base.arrays import Bits, Floats, pack
from bitpeak._base.errors import InfeasibleError
from bitpeak._run.history import History
from bitpeak._run.result import Solution
from models.columns import utc_now
from models.database import change
from models.prepared import Link, Prepared, Upsert
from models.tables import JobDetails, KnownSolution, StoredProblem

KEPT_SOLUTIONS = 100
BEST_FIRST = (KnownSolution.score.desc(), KnownSolution.id)

_POINT = ["problem_id", "digest"]
_ADD = Upsert(KnownSolution, lambda insert: insert.on_conflict_do_nothing(index_elements=_POINT))
_ADD_OR_REVISE = Upsert(
    KnownSolution,
    lambda insert: insert.on_conflict_do_update(
        index_elements=_POINT, set_={"value": insert.excluded.value, "score": insert.excluded.score}
    ),
)
_LOCK_PROBLEM = Prepared(
    select(StoredProblem.id).where(StoredProblem.id == bindparam("problem")).with_for_update(key_share=True)
)
_RANKED = select(KnownSolution.id).where(KnownSolution.problem_id == bindparam("problem")).order_by(*BEST_FIRST)
_KEPT_SCORES = _RANKED.with_only_columns(KnownSolution.score).limit(KEPT_SOLUTIONS).subquery()
_KEPT = Prepared(select(func.count(), func.min(_KEPT_SCORES.c.score)))
_PRUNE = Prepared(delete(KnownSolution).where(KnownSolution.id.in_(_RANKED.offset(KEPT_SOLUTIONS))))
_OF_JOB = JobDetails.job_id == bindparam("job")
_SET_DETAILS = Prepared(change(JobDetails).where(_OF_JOB))
_DETAIL = {column.name: Prepared(select(column).where(_OF_JOB)) for column in JobDetails.__table__.columns}


def points_as_bytes(points: Bits) -> bytes:
    return pack(points).view(np.uint8)[:, : (points.shape[1] + 7) // 8].tobytes()


def points_from_bytes(data: bytes, size: int) -> Bits:
    rows = np.frombuffer(data, np.uint8).reshape(-1, (size + 7) // 8)
    return np.unpackbits(rows, axis=1, count=size, bitorder="little")


def keys_of(points: Bits) -> list[bytes]:
    """For each point, something to look it up by."""
    return np.frombuffer(points_as_bytes(points), f"V{(points.shape[1] + 7) // 8}").tolist()


def floats_as_bytes(values: Floats) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def floats_from_bytes(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8").astype(np.float64)


def solutions_as_bytes(points: Bits, values: Floats) -> bytes:
    return container.dumps({"points": points, "values": values})


def solutions_from_bytes(data: bytes | None) -> list[tuple[float, Bits]]:
    """The values and points in `JobDetails.solutions`, best first."""
    if data is None:
        return []
    tree = container.loads(data)
    return list(zip(tree["values"].tolist(), tree["points"], strict=True))


def as_arrays(solutions: bytes | None, size: int) -> tuple[Bits, Floats]:
    """Like `solutions_from_bytes`, as all points and all values."""
    if solutions is None:
        return np.empty((0, size), np.uint8), np.empty(0)
    tree = container.loads(solutions)
    return tree["points"], tree["values"]


def infeasibility_as_bytes(error: InfeasibleError, distance: float) -> bytes:
    """`distance` is how far the closest point is from feasible."""
    closest = {"x": error.closest.x, "value": np.array([error.closest.value]), "distance": np.array([distance])}
    return container.dumps(closest | {"violations": list(error.violations.items()), "proved": error.proved})


def infeasibility_from_bytes(data: bytes) -> InfeasibleError:
    tree = container.loads(data)
    return InfeasibleError("", Solution(float(tree["value"][0]), tree["x"]), tree["violations"], tree["proved"])


def remoteness(infeasibility: bytes | None) -> float:
    """To rank failed runs by: negative with a proof, else the distance of the closest point, or infinite without."""
    tree = container.loads(infeasibility) if infeasibility else {}
    return -1.0 if tree.get("proved") else float(tree.get("distance", [math.inf])[0])


def detail(link: Link, job_id: str, name: str) -> bytes | None:
    """A column of `JobDetails`."""
    return _DETAIL[name].scalar(link, job=job_id)


def set_details(session: Session, job_id: str, columns: dict[str, Any]) -> None:
    _SET_DETAILS.run(session, job=job_id, **columns)


def job_solutions(link: Link, job_id: str, size: int) -> tuple[Bits, Floats]:
    return as_arrays(detail(link, job_id, "solutions"), size)


def job_history(link: Link, job_id: str) -> list[dict[str, Any]]:
    return orjson.loads(detail(link, job_id, "history") or b"[]")


def job_marginals(link: Link, job_id: str) -> Floats | None:
    data = detail(link, job_id, "marginals")
    return None if data is None else floats_from_bytes(data)


def best_distinct(candidates: Iterable[tuple[Bits, Floats]], sign: float, count: int) -> tuple[Bits, Floats]:
    """Best first. Of equals, the earlier goes first."""
    points, values = map(np.concatenate, zip(*candidates, strict=True))
    keys, firsts = keys_of(points), dict[bytes, int]()
    for row in np.argsort(-sign * values, kind="stable")[: np.isfinite(values).sum()].tolist():
        if len(firsts) == count:
            break
        firsts.setdefault(keys[row], row)
    return points[list(firsts.values())], values[list(firsts.values())]


def show_solutions(
    session: Session,
    job_id: str,
    points: Bits,
    values: Floats,
    sign: float,
    moment: dict[str, Any],
    *,
    notes: Sequence[str] = (),
    is_corrected: bool = False,
) -> float | None:
    """Give a job that no run speaks for these solutions, keep its history true to them, and return the best value.

    `moment` has its evaluations and seconds. `notes` are all so far.
    """
    best, history = float(values[0]) if len(values) else None, History()
    history.entries, moment = job_history(session, job_id), moment | {"value": best}
    if is_corrected:
        history.forget_beyond(-np.inf if best is None else sign * best, sign)
    if best is not None and (not history.entries or history.entries[-1]["value"] != best):
        history.change(moment, sign)
    for note in notes[sum(entry["kind"] == "note" for entry in history.entries) :]:
        history.step(moment, {"note": note})
    details = {"solutions": solutions_as_bytes(points, values), "history": orjson.dumps(history.entries)}
    set_details(session, job_id, details)
    return best


def known_solutions(session: Session, problem_id: str, limit: int = KEPT_SOLUTIONS) -> list[KnownSolution]:
    query = select(KnownSolution).where(KnownSolution.problem_id == problem_id)
    return list(session.scalars(query.order_by(*BEST_FIRST).limit(limit)))


def record_solutions(
    session: Session, problem: StoredProblem, job_id: str | None, points: Bits, values: Floats
) -> None:
    """Offer points to the problem's best-known. A point keeps its first finder, and a noisy one takes the new value."""
    scores = problem.sign * values
    kept, worst = _KEPT.first(session, problem=problem.id)
    count = int((scores > (worst if problem.cache and kept == KEPT_SOLUTIONS else -np.inf)).sum())
    best = np.argsort(-scores, kind="stable")[: min(KEPT_SOLUTIONS, count)]
    data, length, rows = points_as_bytes(points[best]), (points.shape[1] + 7) // 8, {}
    for rank, row in enumerate(best):
        point = data[rank * length : (rank + 1) * length]
        digest = hashlib.blake2b(point, digest_size=16).hexdigest()
        rows[digest] = {"digest": digest, "point": point, "value": float(values[row]), "score": float(scores[row])}
    if not rows:
        return
    # Two jobs that inserted the same points in different orders would deadlock.
    _LOCK_PROBLEM.run(session, problem=problem.id)
    common = {"problem_id": problem.id, "job_id": job_id, "found_at": utc_now()}
    (_ADD if problem.cache else _ADD_OR_REVISE).run_each(session, [common | row for row in rows.values()])
    if kept + len(rows) > KEPT_SOLUTIONS:
        _PRUNE.run(session, problem=problem.id)

"""Totals over all workers. They are kept in the database, so that any API process can report them."""

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from models.columns import NOW
from models.prepared import Upsert
from models.tables import Counter, Job

_LATENCY_BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0, math.inf)
_ADD = Upsert(
    Counter,
    lambda insert: insert.on_conflict_do_update(
        index_elements=["name"], set_={"value": Counter.value + insert.excluded.value}
    ),
)


@dataclass(frozen=True)
class Totals:
    queue_depth: int
    """Jobs that wait for a worker now."""
    evaluations: float
    recoveries: float
    damaged_checkpoints: float
    callback_failures: float
    callback_seconds: float
    callback_buckets: list[tuple[float, float]]
    """For each upper bound in seconds, how many answers took no longer."""


def add(session: Session, amounts: Mapping[str, float]) -> None:
    """Call this last in a transaction: all workers share these rows."""
    if rows := [{"name": name, "value": float(amount)} for name, amount in sorted(amounts.items()) if amount]:
        _ADD.run_each(session, rows)


def callback_answered(seconds: float) -> dict[str, float]:
    return {"callback_seconds": seconds, _bucket(_LATENCY_BOUNDS[bisect.bisect_left(_LATENCY_BOUNDS, seconds)]): 1}


def totals(session: Session) -> Totals:
    values = {counter.name: counter.value for counter in session.scalars(select(Counter))}
    answers = accumulate(values.get(_bucket(bound), 0.0) for bound in _LATENCY_BOUNDS)
    return Totals(
        queue_depth=session.scalar(select(func.count()).where(Job.due_at <= NOW)) or 0,
        evaluations=values.get("evaluations", 0.0),
        recoveries=values.get("recoveries", 0.0),
        damaged_checkpoints=values.get("damaged_checkpoints", 0.0),
        callback_failures=values.get("callback_failures", 0.0),
        callback_seconds=values.get("callback_seconds", 0.0),
        callback_buckets=list(zip(_LATENCY_BOUNDS, answers, strict=True)),
    )


def _bucket(bound: float) -> str:
    return f"callbacks_within_{bound}"

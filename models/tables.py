"""The tables. Large values live apart from rows that change often, because SQLite rewrites a row as a whole."""

from datetime import datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, LargeBinary, MetaData, Text, UniqueConstraint, sql
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from models.columns import Serial, UtcTime, new_id, utc_now

NO_OWNER = ""
"""The owner of whatever is stored while the service runs without keys."""
REMOTE_TYPES = ("callback", "external")
ACTIVE = ("queued", "running")
ENDED = ("succeeded", "failed", "cancelled")
STATUSES = (*ACTIVE, "paused", *ENDED)
_ZERO = sql.text("0")
_TURN, _HAS_WORK = sql.text("(due_at + handicap)"), sql.text("due_at IS NOT NULL")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar = {str: Text, int: BigInteger, float: Double, bytes: LargeBinary, datetime: UtcTime}


class ApiKey(Base):
    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    name: Mapped[str]
    owner: Mapped[str]
    """Whose problems and jobs the key sees."""
    digest: Mapped[str] = mapped_column(unique=True)
    prefix: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    revoked_at: Mapped[datetime | None]


class StoredProblem(Base):
    __tablename__ = "problems"
    __table_args__ = (UniqueConstraint("owner", "fingerprint"), Index(None, "owner", "id"))

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    owner: Mapped[str]
    name: Mapped[str | None]
    type: Mapped[str]
    sense: Mapped[str]
    size: Mapped[int]
    constraint_count: Mapped[int] = mapped_column(server_default=_ZERO)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    # Matrices and polynomials
    fingerprint: Mapped[str | None]
    format: Mapped[str | None]
    entries: Mapped[int | None]
    offset: Mapped[float | None]

    # Remote objectives
    url: Mapped[str | None]
    headers: Mapped[dict[str, str] | None] = mapped_column(JSON(none_as_null=True))
    secret: Mapped[str | None]
    timeout: Mapped[float | None]
    concurrency: Mapped[int] = mapped_column(default=1)
    cache: Mapped[bool] = mapped_column(default=True)
    evaluations: Mapped[int] = mapped_column(default=0)
    """How many are stored, over all jobs and imports, with the corrections."""
    corrections: Mapped[int] = mapped_column(server_default=_ZERO)

    content: Mapped["ProblemContent"] = relationship(cascade="all, delete-orphan", passive_deletes=True)

    @property
    def sign(self) -> float:
        """A value times this is a score."""
        return 1.0 if self.sense == "max" else -1.0


class ProblemContent(Base):
    __tablename__ = "problem_contents"

    problem_id: Mapped[str] = mapped_column(ForeignKey("problems.id", ondelete="CASCADE"), primary_key=True)
    variables: Mapped[list[Any] | None] = mapped_column(JSON(none_as_null=True))
    encoding: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    """How options or integers are held in the bits, as `Encoding.to_tree` gives it."""
    constraints: Mapped[list[Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    """Those of a remote objective. Other problems have theirs in `data`."""
    data: Mapped[bytes | None] = mapped_column(deferred=True)
    """What `dump_problem` wrote. A remote objective has none."""


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("owner", "idempotency_key"),
        Index(None, "owner", "id"),
        Index(None, "status", "owner", "id"),
        Index(None, "owner", "name", "id"),
        Index(None, "problem_id", "id"),
        Index("ix_jobs_turn", "owner", "is_remote", _TURN, sqlite_where=_HAS_WORK, postgresql_where=_HAS_WORK),
        Index(None, "parent_id"),
    )

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    owner: Mapped[str]
    problem_id: Mapped[str] = mapped_column(ForeignKey("problems.id", ondelete="CASCADE"))
    name: Mapped[str | None]
    status: Mapped[str] = mapped_column(default="queued")
    idempotency_key: Mapped[str | None]
    request_digest: Mapped[str | None]
    notify_url: Mapped[str | None]
    notify_secret: Mapped[str | None]

    # What was asked for. The limits are the current ones.
    algorithm: Mapped[str]
    params: Mapped[dict[str, Any]] = mapped_column(JSON)
    seed: Mapped[int]
    time_limit: Mapped[float | None]
    max_evaluations: Mapped[int | None]
    target: Mapped[float | None]
    batch_size: Mapped[int | None]
    top_k: Mapped[int]
    threads: Mapped[int]
    workers: Mapped[int] = mapped_column(server_default=sql.text("1"))
    parent_id: Mapped[str | None]
    """The job that this row is an island of. See `models.islands`."""
    ordered: Mapped[bool] = mapped_column(server_default=sql.true())
    inherited: Mapped[int] = mapped_column(default=0)
    """How many evaluations the problem had when the job was made. The run starts from exactly those."""

    # How it stands
    evaluations: Mapped[int] = mapped_column(default=0)
    seconds: Mapped[float] = mapped_column(default=0.0)
    best_value: Mapped[float | None]
    bound: Mapped[float | None]
    stop_reason: Mapped[str | None]
    error: Mapped[str | None]
    islands: Mapped[list[Any] | None] = mapped_column(JSON(none_as_null=True))
    """How each stands, for replies."""
    repeats: Mapped[int] = mapped_column(server_default=_ZERO)
    """How many points went out again after an evaluator had had them."""
    callback_batches: Mapped[int] = mapped_column(default=0)
    callback_retries: Mapped[int] = mapped_column(default=0)
    callback_seconds: Mapped[float | None]
    """How long the objective's last answer took."""
    callback_error: Mapped[str | None]
    """Why a request last failed."""
    callback_error_at: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    started_at: Mapped[datetime | None]
    updated_at: Mapped[datetime] = mapped_column(default=utc_now)
    finished_at: Mapped[datetime | None]

    # Who works on it. Times are on the database's clock.
    due_at: Mapped[float | None]
    """From when a worker may claim the job: the end of its lease, or of its wait. Null while there is nothing to do."""
    handicap: Mapped[float] = mapped_column(default=0.0)
    """Seconds by which a long job lets others go first."""
    is_remote: Mapped[bool] = mapped_column(server_default=sql.false())
    """Its problem has one of the REMOTE_TYPES, so it takes no slot."""
    worker: Mapped[str | None]
    """Who holds the lease."""
    lease: Mapped[int] = mapped_column(default=0)
    """Rises with every claim. A write that names an older number is refused."""
    attempts: Mapped[int] = mapped_column(default=0)
    """Leases that ran out since the job last got anywhere."""
    intent: Mapped[str | None]
    """The status that the user asked for, until the worker has stopped."""
    waiting_since: Mapped[float | None]
    """When a worker left the job to wait for values."""
    wanted: Mapped[int] = mapped_column(server_default=_ZERO)
    """How many points someone waits to take at once. The worker answers 0, or -1 if the run has no more."""

    problem: Mapped[StoredProblem] = relationship()
    details: Mapped["JobDetails"] = relationship(cascade="all, delete-orphan", passive_deletes=True)

    @property
    def has_islands(self) -> bool:
        return self.workers > 1 and self.parent_id is None


class JobDetails(Base):
    """Read these through `models.results`."""

    __tablename__ = "job_details"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    solutions: Mapped[bytes | None]
    infeasibility: Mapped[bytes | None]
    settings: Mapped[bytes] = mapped_column(deferred=True)
    marginals: Mapped[bytes | None] = mapped_column(deferred=True)
    history: Mapped[bytes | None] = mapped_column(deferred=True)


class Checkpoint(Base):
    __tablename__ = "checkpoints"
    __table_args__ = (Index(None, "job_id", "id"), {"sqlite_autoincrement": True})

    id: Mapped[int] = mapped_column(Serial, primary_key=True)
    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    evaluations: Mapped[int]
    seconds: Mapped[float]
    best_value: Mapped[float | None]
    position: Mapped[int] = mapped_column(default=0)
    """The state includes those of the job's stored batches that lie before this position."""
    size: Mapped[int]
    data: Mapped[bytes] = mapped_column(deferred=True)


class KnownSolution(Base):
    """One of a problem's best points over all its jobs. It outlives the job that found it."""

    __tablename__ = "solutions"
    __table_args__ = (UniqueConstraint("problem_id", "digest"), Index(None, "problem_id", "score"))

    id: Mapped[int] = mapped_column(Serial, primary_key=True)
    problem_id: Mapped[str] = mapped_column(ForeignKey("problems.id", ondelete="CASCADE"))
    job_id: Mapped[str | None]
    digest: Mapped[str]
    value: Mapped[float]
    score: Mapped[float]
    """The value, negated where the problem is minimized."""
    found_at: Mapped[datetime] = mapped_column(default=utc_now)
    point: Mapped[bytes]


class StoredBatch(Base):
    """Points for a remote objective, or with a `position` its evaluations. It outlives its job.

    A batch that is answered at once becomes evaluations in place. Values that come in parts get rows of their own.
    """

    __tablename__ = "batches"
    __table_args__ = (
        UniqueConstraint("job_id", "batch_id"),
        Index(None, "job_id", "position"),
        Index(None, "job_id", "due_at"),
        Index(None, "problem_id", "position"),
    )

    id: Mapped[int] = mapped_column(Serial, primary_key=True)
    problem_id: Mapped[str] = mapped_column(ForeignKey("problems.id", ondelete="CASCADE"))
    job_id: Mapped[str | None]
    """Null for imported evaluations."""
    batch_id: Mapped[str | None]
    number: Mapped[int | None]
    count: Mapped[int]
    position: Mapped[int | None]
    """How many evaluations the problem had before these. Null until the values are in."""
    is_correction: Mapped[bool] = mapped_column(server_default=sql.false())
    """The row only tells running jobs of values that were changed in earlier rows."""
    offers: Mapped[int] = mapped_column(default=0)
    """How often an evaluator took the points, not counting the times that it gave them back."""
    losses: Mapped[int] = mapped_column(server_default=_ZERO)
    """How often their evaluator died or fell silent."""
    due_at: Mapped[float | None]
    """From when it may be handed out, on the database's clock. Null once it is answered or other batches replace it."""
    evaluator: Mapped[str | None]
    """Who has the batch, which is empty for one without a name, or who gave its values."""
    ask_key: Mapped[str | None]
    """The idempotency key of the request that took it."""
    began_at: Mapped[datetime | None]
    """When it last went out, or began to wait for an evaluator."""
    answered_at: Mapped[datetime | None]
    points: Mapped[bytes]
    told: Mapped[bytes | None]
    """A byte for each point, which is 1 if its value is in another row."""
    answer: Mapped[bytes | None]
    errors: Mapped[list[str | None] | None] = mapped_column(JSON(none_as_null=True))
    """Why each point failed, if that is known of any."""


IS_AWAITED = StoredBatch.due_at > 0
"""The batch lacks values that its job wants."""


class Notice(Base):
    """A message for a `notify_url` that is not delivered yet."""

    __tablename__ = "notices"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    job_id: Mapped[str]
    url: Mapped[str]
    secret: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[float] = mapped_column(index=True)
    body: Mapped[bytes]


class Counter(Base):
    """A running total over all workers, for the metrics."""

    __tablename__ = "counters"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[float]

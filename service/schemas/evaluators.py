"""What evaluators send and are answered: batches, their values, and stored evaluations."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field, SkipValidation

from service.schemas.replies import Assignment, Page, Reply, Row
from service.schemas.requests import Index, Name, Option, Request, Text, Timeout

_MOST_ASKED = 10_000


class EvaluatorRequest(Request):
    evaluator: Text | None = None
    """Any name for whoever evaluates. It is stored with the values."""


class RenewRequest(EvaluatorRequest):
    timeout: Timeout | None = None
    """Seconds for which to keep the batch, in place of the problem's `timeout`."""


class AskRequest(RenewRequest):
    wait: float = Field(0, ge=0)
    """Seconds to wait for a batch. More than 300 count as 300."""
    count: int | None = Field(None, ge=1, le=_MOST_ASKED)
    """Take this many points at once, whatever `concurrency` and `batch_size` are. The job becomes unordered."""


class ReleaseRequest(EvaluatorRequest):
    error: str | None = None
    """Why the evaluation broke off. With it, the try counts against the batch's points."""


class TellRequest(EvaluatorRequest):
    batch_id: Text
    values: SkipValidation[list[float | None]]
    """One for each row of x, or for each of `rows`, in order. Null marks a point that failed."""
    rows: SkipValidation[list[Index] | None] = None
    """Which rows of x the values are for, if not all."""
    errors: SkipValidation[list[str | None] | None] = None
    """For each value, why its point failed."""


class EvaluationRequest(Request):
    """Give `x` or `assignment`."""

    x: list[Literal[0, 1]] = Field([])
    assignment: dict[str, Option] = Field({})
    value: float | None
    error: str | None = None
    evaluator: str | None = None
    began: str | None = None
    ended: str | None = None


class TellItemsRequest(Request):
    """Values by their points, in place of a batch's rows."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1})

    items: list[EvaluationRequest] = Field([])


class ImportRequest(Request):
    """A page of an export can be sent back as it is."""

    items: SkipValidation[list[EvaluationRequest]]
    next: str | None = None
    """Ignored."""


class Evaluation(Reply):
    x: Row
    assignment: Assignment = Field({})
    """Where the problem has options."""
    value: float | None
    began: datetime | None = None
    """When the point last went out. This and the next three are left out where they are not known."""
    ended: datetime | None = None
    evaluator: str | None = None
    error: str | None = None


class EvaluationPage(Page):
    items: list[Evaluation]


class Points(Reply):
    batch_id: str
    x: list[Row]
    assignments: list[Assignment] = Field([])
    """Where the problem has options."""


class Batch(Points):
    job_id: str
    variables: list[Name] = Field([])
    timeout: float | None
    """Seconds until the batch is offered again, unless it is renewed. Null if never."""


class OpenBatch(Points):
    rows: list[int]
    """The rows of x that have no value yet."""
    state: Literal["out", "waiting"]
    evaluator: str | None
    since: datetime | None
    expires_at: datetime | None
    offers: int


class BatchPage(Page):
    items: list[OpenBatch]


class Released(Reply):
    batch_id: str


class Renewed(Released):
    timeout: float | None


class Told(Reply):
    batch_id: str | None
    stored: int
    skipped: int
    """Rows that had a value already."""
    remaining: int
    """Rows of the batch that still lack one. Without a batch: all such points that evaluators have."""
    blank: int = 0
    corrected: int = 0
    conflicts: int = 0
    """Rows whose point has another value, which stays. `replace=true` corrects it."""
    infeasible: int = 0


class Imported(Reply):
    """The last three counts are left out where they do not apply."""

    imported: int
    skipped: int
    """Points that the problem already had a value for, and blanks for points that are out."""
    settled: int = 0
    """Of the imported, those that a job was waiting for."""
    corrected: int = 0
    infeasible: int = 0
    """Points that break a constraint, which are left out."""

"""What the service answers. These describe replies in the OpenAPI document; `service.views` writes them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from service.schemas.requests import Name, Sense, Status

ProblemType = Literal["qubo", "ising", "polynomial", "callback", "external"]
Row = list[Literal[0, 1]]


class Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Error(Reply):
    """A problem document, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    """What is wrong, and how to mend it."""
    field: str = ""
    """The field at fault, where there is one."""


class Solution(Reply):
    """A point and its value. `brief` leaves only the value; `packed` gives `bits` in place of `x` and `assignment`."""

    value: float
    x: Row = []
    assignment: dict[str, Literal[0, 1]] = {}
    """By name, or by position where the variables have no names. A name that is not a string stands as its JSON."""
    bits: str = ""
    """Base64 of the point, eight bits to a byte, with the first variable in the highest bit."""
    job_id: str | None = None
    """Among a problem's solutions: the job that found it, or null if it was imported."""


class Problem(Reply):
    id: str
    type: ProblemType
    sense: Sense
    size: int
    format: str | None
    """The format that its file was read in."""
    entries: int | None
    """How many coefficients are not zero. In the reply to a file: how many the file lists."""
    offset: float | None
    name: str | None
    """The `filename` that it was first posted with."""
    variables: list[Name] | None = None
    best: Solution | None
    """The best solution that any job has found."""
    created_at: datetime
    url: str = ""
    """A callback's address, without its query and password."""
    timeout: float | None = None
    concurrency: int = 1
    cache: bool = True
    evaluations: int = 0
    """How many are stored for a remote objective, over all jobs and imports."""


class PostedProblem(Problem):
    index: int | None = None
    instances: int | None = None
    """How many instances the file holds, in a format that can hold several."""


class CallbackHealth(Reply):
    batches: int
    retries: int
    latency_seconds: float | None
    """How long the last answer took."""
    last_error: str | None
    last_error_at: datetime | None


class Job(Reply):
    id: str
    problem_id: str
    name: str | None
    status: Status
    type: ProblemType
    sense: Sense
    size: int
    algorithm: str
    params: dict[str, Any]
    seed: int
    time_limit: float | None
    max_evaluations: int | None
    target: float | None
    batch_size: int | None
    top_k: int
    threads: int
    evaluations: int
    seconds: float
    best: Solution | None
    solutions: list[Solution] = []
    """The best distinct solutions, best first."""
    bound: float | None
    """A value that no point can beat, where the algorithm proves one."""
    stop_reason: Literal["time_limit", "max_evaluations", "target", "converged", "optimal"] | None
    error: str | None
    callback: CallbackHealth | None
    created_at: datetime
    started_at: datetime | None
    updated_at: datetime
    finished_at: datetime | None


class Event(Reply):
    """One server-sent event."""

    event: Literal["progress", "done"]
    data: str
    """The job, as JSON."""


class HistoryEntry(Reply):
    """An improvement, or a step with the algorithm's own diagnostics."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["improvement", "step"]
    evaluations: int
    seconds: float
    value: float | None


class Checkpoint(Reply):
    id: int
    evaluations: int
    seconds: float
    value: float | None
    """The best so far."""
    bytes: int
    created_at: datetime


class Evaluation(Reply):
    x: Row
    value: float | None


class Page(Reply):
    next: str | None
    """The `cursor` of the next page, or null on the last."""


class ProblemPage(Page):
    items: list[Problem]


class JobPage(Page):
    items: list[Job]


class SolutionPage(Page):
    items: list[Solution]


class HistoryPage(Page):
    items: list[HistoryEntry]


class CheckpointPage(Page):
    items: list[Checkpoint]


class EvaluationPage(Page):
    items: list[Evaluation]


class Variables(Reply):
    variables: list[Name] | None


class Marginals(Reply):
    marginals: list[float] | None
    """For each bit, the share of particles in which it is 1. Null unless a particle method ran."""


class Batch(Reply):
    job_id: str
    batch_id: str
    x: list[Row]
    variables: list[Name] = []


class Told(Reply):
    batch_id: str


class Imported(Reply):
    imported: int
    skipped: int
    """Points that the problem already had a value for."""


class Health(Reply):
    status: Literal["ok"]
    version: str


class Readiness(Reply):
    status: Literal["ok", "degraded"]
    database: Literal["ok"]
    broker: Literal["ok", "down"]
    """While it is down, jobs are accepted and start a little later."""

"""What the service answers. These describe replies in the OpenAPI document; `service.views` writes them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from service.schemas.requests import Name, Option, Range, Sense, Status

ProblemType = Literal["qubo", "ising", "polynomial", "callback", "external"]
Row = list[Literal[0, 1]]
Assignment = dict[str, Option]
Options = dict[str, list[Option] | Range]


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
    assignment: Assignment = {}
    """Each bit, integer or option by name, or else by position. A name that is not a string stands as its JSON."""
    bits: str = ""
    """Base64 of the point, eight bits to a byte, with the first variable in the highest bit."""
    job_id: str | None = None
    """Among a problem's solutions: the job that found it, or null if it was imported."""


class Closest(Reply):
    value: float | None
    """Null for a remote objective, which never saw the point."""
    x: Row
    assignment: Assignment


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
    """The names of the bits."""
    options: Options | None = None
    """The options, or a file's integers, that the bits hold."""
    constraint_count: int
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


class BatchCounts(Reply):
    out: int
    """With an evaluator."""
    waiting: int
    """For an evaluator."""


class Island(Reply):
    number: int
    status: Literal["queued", "running", "done"]
    worker: str | None
    evaluations: int
    seconds: float
    best_value: float | None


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
    workers: int
    islands: list[Island] | None
    ordered: bool
    evaluations: int
    repeats: int
    """How many points went out again after an evaluator had had them."""
    seconds: float
    """Of running, which includes waiting for values."""
    best: Solution | None
    solutions: list[Solution] = []
    """The best distinct solutions, best first."""
    bound: float | None
    """A value that no point can beat, where the algorithm proves one."""
    stop_reason: Literal["time_limit", "max_evaluations", "target", "converged", "optimal"] | None
    error: str | None
    closest: Closest | None = None
    """If the job failed for want of a feasible point: the one that came nearest."""
    violations: dict[str, float] | None = None
    """By how much `closest` breaks each constraint, under its name or position."""
    proved: bool | None = None
    """Whether it is certain that no feasible point exists."""
    batches: BatchCounts | None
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
    """An improvement, another change of the best value, a note, or a step with the algorithm's diagnostics."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["improvement", "revision", "note", "step"]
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


class Constraint(Reply):
    position: int
    name: str | None
    terms: list[tuple[Name, float]]
    at_least: float | None
    at_most: float | None


class Slack(Reply):
    position: int
    name: str | None
    slack: float | None
    """How far the sum is from its nearer bound. Negative where the constraint is broken."""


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


class ConstraintPage(Page):
    items: list[Constraint]


class SlackPage(Page):
    at: Literal["best", "closest"] | None
    items: list[Slack]


class Variables(Reply):
    variables: list[Name] | None
    options: Options | None
    encoding: dict[str, Any] | None
    """How the bits hold the options, for bitpeak's own client."""


class Marginals(Reply):
    marginals: list[float] | None
    """For each bit, the share of particles in which it is 1. Null unless a particle method ran."""


class Health(Reply):
    status: Literal["ok"]
    version: str


class Readiness(Reply):
    status: Literal["ok", "degraded"]
    database: Literal["ok"]
    broker: Literal["ok", "down"]
    """While it is down, jobs are accepted and start a little later."""

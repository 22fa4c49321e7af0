"""The queries and replies of the routes that say what a job's evaluations show."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from service.schemas.queries import Query
from service.schemas.replies import Assignment, Page, Reply
from service.schemas.requests import Name, Option, Text

State = Literal["done", "failed", "out", "waiting"]
Spans = list[tuple[float, float]]


class TableQuery(Query):
    state: State | None = None
    search: Text = ""
    """Parts between semicolons, which must all fit: NAME=VALUE of a variable, or text in the evaluator or error."""
    sort: Text = "number"
    """number, value, seconds, evaluator, or variable:NAME."""
    descending: bool = False
    limit: int = Field(50, ge=1, le=1000)
    cursor: int = Field(0, ge=0, le=2**53)
    """How many rows to skip."""


class TableRow(Reply):
    number: int | None
    """In the order of arrival, from 1. Null while the point awaits its value."""
    state: State
    value: float | None
    error: str | None
    evaluator: str | None
    began: datetime | None
    seconds: float | None
    """Until its batch's values came."""
    bits: str
    """The point, packed as in a solution."""
    assignment: Assignment = Field({})
    """Where the problem has options."""


class TablePage(Page):
    items: list[TableRow]
    total: int
    """How many rows fit the query."""
    counts: dict[str, int]
    """All rows by their state."""


class Scatter(Reply):
    numbers: list[int]
    values: list[float]


class Lane(Reply):
    evaluator: str | None
    evaluations: int
    busy: float
    """The share of the timeline in which it had points."""
    done: Spans
    failed: Spans
    out: Spans


class Timeline(Reply):
    began: datetime
    seconds: float
    evaluators: int
    lanes: list[Lane]
    """Of the 64 evaluators that did most. Spans are in seconds after `began`."""


class Overview(Reply):
    scatter: Scatter
    timeline: Timeline | None


class Effect(Reply):
    variable: Name
    best: Option
    worst: Option
    size: float
    """By how much the value is better at `best` than at `worst`, near the points that were tried."""
    margin: float
    """Two standard errors of the size."""
    certainty: Literal["clear", "likely", "unclear"]


class Effects(Reply):
    items: list[Effect]
    evaluations: int
    """From how many they were judged."""

"""What clients send.

A `SkipValidation` field is described here and checked by the library, which is quicker on long lists and gives the
same message as `bitpeak.solve`.
"""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, SkipValidation, WithJsonSchema

from bitpeak._algorithms.registry import ALGORITHMS
from bitpeak._base.checks import LARGEST_COUNT
from bitpeak._run.settings import MOST_SOLUTIONS, MOST_THREADS
from models.islands import MOST_WORKERS

MOST_CONCURRENCY = 256
_LONGEST_TIMEOUT = 30 * 86400
_WITHOUT_NUL = r"^[^\x00]*$"

Sense: TypeAlias = Literal["min", "max"]
Status: TypeAlias = Literal["queued", "running", "paused", "succeeded", "failed", "cancelled"]
Text: TypeAlias = Annotated[str, Field(max_length=200, pattern=_WITHOUT_NUL)]
Url: TypeAlias = Annotated[str, Field(max_length=2000, pattern=_WITHOUT_NUL, json_schema_extra={"format": "uri"})]
Secret: TypeAlias = Annotated[
    str, Field(min_length=1, max_length=500, pattern=_WITHOUT_NUL, json_schema_extra={"writeOnly": True})
]
Index: TypeAlias = Annotated[int, Field(ge=0)]
Count: TypeAlias = Annotated[int, Field(ge=1, le=LARGEST_COUNT)]
Name: TypeAlias = str | float | list[Any]
Bit: TypeAlias = Literal[0, 1] | bool
Option: TypeAlias = str | bool | float | None
Point: TypeAlias = list[Bit] | dict[str, Option]
Timeout: TypeAlias = Annotated[float, Field(gt=0, le=_LONGEST_TIMEOUT)]
Concurrency: TypeAlias = Annotated[int, Field(ge=1, le=MOST_CONCURRENCY)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class ConstraintRequest(Request):
    """A weighted sum of variables. Give `equals`, or one or both of `at_most` and `at_least`."""

    terms: list[tuple[Name, float]]
    """Rows [variable, weight]. A variable is a name, or else a position; among options also [option, value]."""
    equals: float | None = None
    at_most: float | None = None
    at_least: float | None = None
    name: str | None = None


class Range(Request):
    """Whole numbers in their order, with both ends."""

    first: int = Field(alias="from")
    to: int
    step: int = 1


class ProblemRequest(Request):
    type: str
    sense: Sense
    size: SkipValidation[Count | None] = None
    """The number of bits. It may be left out where `variables`, `matrix` or `h` shows it."""
    variables: SkipValidation[list[Name] | None] = None
    """A distinct name for each bit, in order."""
    constraints: SkipValidation[list[ConstraintRequest] | None] = None


class QuboRequest(ProblemRequest):
    """x'Qx + offset, with Q as given: nothing is doubled or mirrored. Give `matrix`, or `size` and `entries`."""

    type: Literal["qubo"]
    matrix: SkipValidation[list[list[float]] | None] = None
    entries: SkipValidation[list[tuple[Index, Index, float]] | None] = None
    """Rows [i, j, weight], counted from 0. Repeats add up."""
    offset: float = 0


class IsingRequest(ProblemRequest):
    """h's + s'Js + offset, where the bit 1 is the spin +1."""

    type: Literal["ising"]
    h: SkipValidation[list[float]] = []
    J: SkipValidation[list[tuple[Index, Index, float]]] = []
    """Rows [i, j, weight], counted from 0. Repeats add up."""
    offset: float = 0


class PolynomialRequest(ProblemRequest):
    """A sum of weights times products of bits."""

    type: Literal["polynomial"]
    terms: SkipValidation[list[tuple[list[Index], float]]]
    """Rows [[i, j, ...], weight]. A term without variables is a constant."""
    offset: float = 0


class RemoteRequest(ProblemRequest):
    options: SkipValidation[dict[str, list[Option] | Range] | None] = None
    """The values of each option, in place of `size` and `variables`."""
    cache: bool = True
    """Turn it off if the same point can give different values."""
    concurrency: SkipValidation[Concurrency] = 1
    """How many batches are out at once."""


class ExternalRequest(RemoteRequest):
    """An objective that pulls its work through ask and tell."""

    type: Literal["external"]
    timeout: Timeout | None = None
    """Seconds after which an unanswered batch is offered again: twice the service's lease if not given."""


class CallbackRequest(RemoteRequest):
    """An objective that the workers post batches to."""

    type: Literal["callback"]
    url: Url
    headers: dict[str, str] = Field({}, max_length=50, repr=False, json_schema_extra={"writeOnly": True})
    """Sent with each request, and never shown again."""
    secret: Secret | None = Field(None, repr=False)
    """Signs each request as Standard Webhooks describes, and is never shown again."""
    timeout: Timeout = 30
    """Seconds that a request is expected to take at most. A late answer is awaited for four times as long."""


class ChangeRequest(Request):
    """What is left out stays as it is. Null lifts `timeout`, `headers` or `secret`."""

    timeout: Timeout | None = None
    concurrency: Concurrency = 1
    url: Url = ""
    headers: dict[str, str] | None = Field(None, max_length=50, repr=False, json_schema_extra={"writeOnly": True})
    secret: Secret | None = Field(None, repr=False)


PROBLEM_REQUESTS: dict[str, type[ProblemRequest]] = {
    "qubo": QuboRequest,
    "ising": IsingRequest,
    "polynomial": PolynomialRequest,
    "callback": CallbackRequest,
    "external": ExternalRequest,
}
AnyProblem: TypeAlias = Annotated[
    QuboRequest | IsingRequest | PolynomialRequest | CallbackRequest | ExternalRequest,
    Field(
        discriminator="type",
        examples=[{"type": "qubo", "sense": "max", "matrix": [[1, 2], [2, -3]], "variables": ["a", "b"]}],
    ),
]


class LimitsRequest(Request):
    """A run stops at the first limit that it meets. Limits are totals, also when a job is resumed."""

    time_limit: SkipValidation[Annotated[float, Field(gt=0)] | None] = None
    """Seconds of running, not of queueing."""
    max_evaluations: SkipValidation[Count | None] = None
    target: SkipValidation[float | None] = None
    """Stop at a value that is at least this good."""


class JobRequest(LimitsRequest):
    """Give either `problem` or `problem_id`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"problem": {"type": "qubo", "sense": "max", "matrix": [[1, 2], [2, -3]]}, "time_limit": 1}]
        }
    )

    problem: SkipValidation[AnyProblem | None] = None
    problem_id: Text | None = None
    name: Text | None = None
    notify_url: Url | None = None
    """Is posted a notice when the job ends."""
    notify_secret: Secret | None = Field(None, repr=False)
    """Signs the notice. Without it, a callback problem's secret does."""
    algorithm: Annotated[Any, WithJsonSchema({"enum": [*ALGORITHMS, None], "default": "auto"})] = None
    params: dict[str, Any] | None = None
    """The algorithm's parameters. An unknown one is an error that lists the known."""
    seed: SkipValidation[Annotated[int, Field(ge=0, le=LARGEST_COUNT)] | None] = None
    batch_size: SkipValidation[Count | None] = None
    """The most points that a remote objective is given at once."""
    initial: SkipValidation[Point | list[Point] | None] = None
    """A point to start from, or several: rows of bits, or assignments."""
    top_k: SkipValidation[Annotated[int, Field(ge=1, le=MOST_SOLUTIONS)] | None] = None
    """How many of the best distinct solutions to keep: 10 if not given."""
    threads: SkipValidation[Annotated[int, Field(ge=1, le=MOST_THREADS)] | None] = None
    workers: SkipValidation[Annotated[int, Field(ge=1, le=MOST_WORKERS)] | None] = None
    """How many workers search a matrix or polynomial together: 1 if not given."""
    ordered: bool | None = None
    """True, the default: the order of the answers does not change the result. False: use each value as it comes."""

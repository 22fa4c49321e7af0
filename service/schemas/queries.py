"""What clients put after the question mark."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from models.listing import ID_PATTERN
from service.schemas.requests import Sense, Status, Text


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class BriefQuery(Query):
    brief: bool = False
    """Leave out points and names, which are long on a large problem."""


class JobQuery(BriefQuery):
    wait: float = Field(0, ge=0)
    """Hold the reply up to this many seconds (at most 300), until the job is neither queued nor running."""


class PageQuery(BriefQuery):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=f"^{ID_PATTERN}$")
    """The `next` of the page before."""


class JobsQuery(PageQuery):
    status: Status | None = None
    problem_id: Text | None = None
    name: Text | None = None
    """Only jobs of exactly this name."""
    search: Text | None = None
    """Only jobs whose name contains this, in any case."""


class SliceQuery(Query):
    limit: int | None = Field(default=None, ge=1, le=2**53)
    """Without it, all items come in one reply."""
    cursor: int = Field(default=0, ge=0, le=2**53)
    """The `next` of the page before."""


class SolutionsQuery(SliceQuery):
    packed: bool = False
    """Give each point as `bits` in place of `x` and `assignment`."""


class UploadQuery(BriefQuery):
    format: Text | None = None
    """The file's format, where its name and content do not settle it."""
    sense: Sense | None = None
    """Overrides the format's sense."""
    index: int | None = Field(None, ge=1, le=2**31 - 1)
    """Which instance of a file that holds several, counted from 1."""
    problem: Text | None = None
    """What is asked of a graph: maxcut, independent_set, clique or vertex_cover."""
    filename: Text | None = None
    """The file's name, whose ending may settle the format."""


class FormatQuery(Query):
    format: Literal["json", "csv"] | None = None
    """Without it, the Accept header decides, and else JSON."""


class ExportQuery(SliceQuery, FormatQuery):
    details: bool = False
    """Add the columns began, ended, evaluator and error to a CSV file. JSON always has them."""


class ImportQuery(Query):
    replace: bool = False
    """Correct the points that have another value."""
    evaluator: Text | None = None
    """Who evaluated the points."""

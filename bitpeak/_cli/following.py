"""Staying with a run or a job until it stops, and ending as it did."""

import math
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from bitpeak._base.errors import InfeasibleError
from bitpeak._cli import output
from bitpeak._cli.display import live_progress
from bitpeak._cli.exits import INTERRUPTED

if TYPE_CHECKING:
    from bitpeak._client import Job
    from bitpeak._run.result import Result


def end_with(result: "Result", context: Mapping[str, Any], as_json: bool) -> None:
    output.print_result(result, context, as_json)
    if result.stop_reason == "interrupted":
        sys.exit(INTERRUPTED)


def see_through(job: "Job", context: Callable[["Result"], Mapping[str, Any]], as_json: bool) -> None:
    """Print the result of a job that this command has made. Ctrl-C pauses it."""
    from bitpeak._client import ConflictError, JobError

    try:
        with output.infeasibility(as_json), live_progress() as progress:
            result = job.wait(progress=progress)
    except KeyboardInterrupt:
        with suppress(ConflictError, JobError):  # It has just ended, or has no solution yet.
            job.pause()
            output.note(f"The job is paused. To go on: bitpeak jobs resume {job.id} --url {job._connection.url}")
            result = job.result()
            output.print_result(result, context(result), as_json)
        sys.exit(INTERRUPTED)
    output.print_result(result, context(result), as_json)


def follow(job: "Job", as_json: bool) -> None:
    """Print any job once it has stopped. Ctrl-C leaves it running."""
    with live_progress() as progress:
        fields = job._follow(math.inf, progress)
    print_job(job, as_json)
    if fields["status"] == "failed":
        raise job._failure()


def print_job(job: "Job", as_json: bool, *, with_effects: bool = False) -> None:
    fields = job.info(brief=not as_json)
    fields |= output.notes_in(job.history(), as_json)
    if with_effects:
        fields |= output.effect_fields(job.effects(), as_json)
    if as_json:
        return output.print_json(fields)
    shown = {name: value for name, value in fields.items() if name != "best" and not isinstance(value, dict | list)}
    for group in ("params", "callback", "batches"):
        shown |= {f"{group}.{name}": value for name, value in (fields.get(group) or {}).items()}
    shown["seconds"] = round(fields["seconds"], 3)
    solutions = job.solutions()
    if fields["status"] == "failed" and not solutions and isinstance(error := job._failure(), InfeasibleError):
        shown |= output.closest_fields(error)
    return output.print_fields(shown | (output.solution_fields(solutions[0]) if solutions else {}))

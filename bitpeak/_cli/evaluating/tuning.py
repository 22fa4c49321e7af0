"""Searching over a command's options, in this process or as a job."""

import shlex
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import bitpeak
from bitpeak._base.arrays import Bits
from bitpeak._base.errors import CheckpointError, InputError, ObjectiveError
from bitpeak._cli import output
from bitpeak._cli.display import live_progress
from bitpeak._cli.evaluating.failures import GivenUpError, Guarded
from bitpeak._cli.evaluating.log import EvaluationLog
from bitpeak._cli.evaluating.placeholders import filled
from bitpeak._cli.following import end_with, see_through
from bitpeak._client.objective import Points
from bitpeak._problems.black_box import Local, Opaque
from bitpeak._run.result import Progress, Result

if TYPE_CHECKING:
    from bitpeak._client import Client, Job


class Report(NamedTuple):
    """What is printed beside the result."""

    arguments: list[str]
    with_effects: bool
    as_json: bool

    def fields(
        self, problem: Opaque, entries: list[dict[str, Any]], result: Result, judged: "Result | Job"
    ) -> dict[str, Any]:
        failures = [{"point": entry["point"], "error": entry["error"]} for entry in entries if entry["value"] is None]
        best = filled(self.arguments, _point(problem, result.x))
        command = best if self.as_json else shlex.join(best)
        fields: dict[str, Any] = {"sense": problem.sense, "command": command, "failed": len(failures)}
        fields |= {"failures": failures} if self.as_json else {}
        return fields | (output.effect_fields(judged.effects(), self.as_json) if self.with_effects else {})


def here(problem: Opaque, program: Guarded, given: dict[str, Any], file: str | None, report: Report) -> None:
    log = EvaluationLog(file)
    had_a_value = _catch_up(problem, given, file, log)
    try:
        with output.infeasibility(report.as_json):
            result = _solve(_Command(problem, program, log), program, given | {"checkpoint": file})
    except ObjectiveError as error:
        if file and not had_a_value and all(entry["error"] for entry in log.entries):
            Path(file).unlink()  # Once the cause is mended, these points deserve another try.
        if isinstance(error, GivenUpError) or not log.entries:
            raise
        raise ObjectiveError(
            f"all {len(log.entries)} evaluations failed. The last: {log.entries[-1]['error']}"
        ) from None
    end_with(result, report.fields(problem, log.entries, result, result), report.as_json)


def on_service(
    client: "Client", problem: Opaque, program: Guarded, given: dict[str, Any], name: str | None, report: Report
) -> None:
    command = shlex.join(report.arguments)
    name = name or output.printable(command)[:200]
    job = client.submit(problem, **given, batch_size=1, concurrency=program.slots, name=name)
    job._objective = program
    output.note(f"Job {job.id}. To evaluate it elsewhere too, or later:")
    output.note(f"  bitpeak objective --job {job.id} --url {client.url} -- {command}")

    def context(result: Result) -> dict[str, Any]:
        items = job._connection.items(f"{job._path}/evaluations", limit=10_000)
        entries = [{"error": None} | item | {"point": item.get("assignment") or item["x"]} for item in items]
        return {"job_id": job.id, "problem_id": job.problem_id} | report.fields(problem, entries, result, job)

    see_through(job, context, report.as_json)


class _Command(Local):
    """Its checkpoints are those of the BlackBox or Choices with the same space."""

    _takes_batches = False

    def __init__(self, problem: Opaque, program: Guarded, log: EvaluationLog) -> None:
        vars(self).update(vars(problem), function=partial(_measure, program, log))

    def _arguments(self, points: Bits) -> list[Points]:
        return [_point(self, x) for x in points]


def _measure(program: Guarded, log: EvaluationLog, point: Points) -> float:
    began = datetime.now(UTC)
    ((measured,),) = program.measure(point)
    log.add(point, measured, began)
    return measured.value


def _point(problem: Opaque, x: Bits) -> Points:
    return Points(x[None].copy(), [problem._encoding.assignment(x)] if problem._encoding else None)


def _solve(problem: _Command, program: Guarded, given: dict[str, Any]) -> Result:
    is_late = False

    def watch(progress: Progress) -> None:
        nonlocal is_late
        has_started = progress.evaluations >= len(given["initial"] or ())
        if progress.time_limit is not None and progress.seconds >= progress.time_limit and has_started:
            is_late = True
            program.close()  # `solve` would wait for a command that hangs.
        if show:
            show(progress)

    with live_progress() as show, ThreadPoolExecutor(program.slots) as threads:
        try:
            return bitpeak.solve(problem, **given, progress=watch, executor=threads)
        except KeyboardInterrupt:
            if not is_late:
                raise
            raise ObjectiveError("no command gave a value within --time-limit; raise it") from None
        finally:
            program.close()


def _catch_up(problem: Opaque, given: dict[str, Any], file: str | None, log: EvaluationLog) -> bool:
    """Check the settings, and return whether the checkpoint has a value.

    The log gets each value at once, so it may know some that a killed run's checkpoint lacks.
    """
    from bitpeak._run.checkpoint_file import CheckpointFile
    from bitpeak._run.settings import Settings

    if given["max_evaluations"] is None and given["time_limit"] is None:
        raise InputError("a budget is missing; give --max-evaluations or --time-limit")
    settings = Settings.checked(problem, **given)
    if not file or not log.path:
        return False
    checkpoint = CheckpointFile(file, problem)
    if (run := checkpoint.resume(settings, given["seed"] is not None)) is None:
        log.path.unlink(missing_ok=True)
        return False
    log.load()
    if problem.cache and log.entries:
        try:
            points = problem._points("an entry", [entry["point"] for entry in log.entries])
            run.absorb(points, np.array([entry["value"] for entry in log.entries], object), charged=True)
        except (InputError, ObjectiveError) as error:
            raise CheckpointError(f"{log.path} does not fit its checkpoint ({error}); move it away") from None
        checkpoint.write(run)
    return run.standing().best_value is not None

"""`bitpeak solve`."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

import bitpeak
from bitpeak._base.errors import InputError
from bitpeak._cli import options, output
from bitpeak._cli.display import live_progress
from bitpeak._cli.exits import INTERRUPTED
from bitpeak._cli.startup import quick_imports

if TYPE_CHECKING:
    from bitpeak._client import Client

_READING = ("format", "sense", "size", "entries", "offset", "index", "instances")


def _bits(_context: click.Context, _option: click.Parameter, points: tuple[str, ...]) -> list[list[int]] | None:
    if any(point.strip("01") for point in points):
        raise click.BadParameter("give one digit for each variable, as in 0110.")
    return [list(map(int, point)) for point in points] or None


@click.command()
@options.problem_file
@click.option("--algorithm", default="auto", metavar="NAME", show_default=True, help="The search to run.")
@click.option("--param", "params", multiple=True, metavar="K=V", help="One of its parameters.")
@click.option("--seed", type=int, metavar="N", help="Repeats a run that is limited by evaluations.")
@options.limits
@click.option("--initial", multiple=True, metavar="BITS", callback=_bits, help="A point to start from, such as 0110.")
@click.option("--top-k", type=int, default=10, metavar="N", show_default=True, help="How many solutions to keep.")
@click.option("--threads", type=int, metavar="N", help="How many cores to use.  [default: 1]")
@click.option(
    "--checkpoint", type=click.Path(dir_okay=False), help="Keep the run here, and go on from it if it exists."
)
@click.option("--url", metavar="URL", help="Solve on this service.")
@options.api_key
@click.option("--name", metavar="TEXT", help="With --url: the job's name.  [default: the file's]")
@click.option("--detach", is_flag=True, help="With --url: print the job's id and do not wait.")
@options.as_json
def solve(file: str, url: str | None, api_key: str | None, as_json: bool, **given: Any) -> None:
    """Solve the problem in FILE, here or on a service.

    FILE may be compressed, and - is standard input. Without a limit the search runs for 10 seconds, or until an
    algorithm that can finish does. Ctrl-C stops it and prints the best so far.

    A wrong --format, --algorithm or --param is answered with a list of the right ones.

    \b
    Examples:
      bitpeak solve matrix.csv --sense max --time-limit 5
      bitpeak solve G1.txt --format maxcut --target 11624 --json
      bitpeak solve bqp250.txt --index 3 --algorithm smc --param particles=2000
      bitpeak solve big.qs.xz --time-limit 3600 --url http://127.0.0.1:8000
    """
    given["params"] = options.parsed_params(given["params"])
    reading = {option: given.pop(option) for option in ("format", "sense", "index")}
    name, detach, checkpoint = (given.pop(option) for option in ("name", "detach", "checkpoint"))
    if url and checkpoint:
        raise click.UsageError("--checkpoint is for a local run; a service keeps its own checkpoints.")
    if not url and (name or detach):
        raise click.UsageError("--name and --detach need --url.")
    try:
        if url:
            given["name"] = name or (None if file == "-" else click.format_filename(file, shorten=True)[-200:])
            _solve_there(options.client_for(url, api_key), file, reading, given, detach=detach, as_json=as_json)
        else:
            _solve_here(file, reading, given | {"checkpoint": checkpoint}, as_json=as_json)
    except InputError as error:
        raise InputError(options.in_terms_of_options(str(error), file)) from None


def _solve_here(file: str, reading: dict[str, Any], settings: dict[str, Any], *, as_json: bool) -> None:
    with live_progress() as progress:
        with quick_imports():
            from bitpeak._formats import parse

        problem, understood = parse(options.bytes_of(file), name=file, **reading)
        result = bitpeak.solve(problem, **settings, progress=progress)
    output.print_result(result, vars(understood), as_json)
    if result.stop_reason == "interrupted":
        sys.exit(INTERRUPTED)


def _solve_there(
    client: "Client", file: str, reading: dict[str, Any], settings: dict[str, Any], *, detach: bool, as_json: bool
) -> None:
    from bitpeak._client import ConflictError, JobError

    stored = client.upload(sys.stdin.buffer.read() if file == "-" else file, **reading)
    job = client.submit(stored["id"], **settings)
    context = {"job_id": job.id, "problem_id": job.problem_id} | {field: stored.get(field) for field in _READING}
    if detach:
        return output.print_json(context) if as_json else click.echo(job.id)
    try:
        with live_progress() as progress:
            result = job.wait(progress=progress)
    except KeyboardInterrupt:
        with suppress(ConflictError, JobError):  # It has just ended, or has no solution yet.
            job.pause()
            output.note(f"The job is paused. To go on: bitpeak jobs resume {job.id} --url {client.url}")
            output.print_result(job.result(), context, as_json)
        sys.exit(INTERRUPTED)
    return output.print_result(result, context, as_json)

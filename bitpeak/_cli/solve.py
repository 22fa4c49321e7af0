"""`bitpeak solve`."""

import sys
from typing import TYPE_CHECKING, Any

import click

import bitpeak
from bitpeak._cli import options, output
from bitpeak._cli.display import live_progress
from bitpeak._cli.following import end_with, see_through
from bitpeak._cli.startup import quick_imports

if TYPE_CHECKING:
    from bitpeak._problems.base import Algebraic

_UNDERSTOOD = ("format", "sense", "size", "entries", "offset", "index", "instances")


@click.command()
@options.problem_file
@options.constraints
@options.search
@click.option("--threads", type=int, metavar="N", help="How many cores to use.  [default: 1]")
@options.here_or_there
@options.api_key
@click.option("--name", metavar="TEXT", help="With --url: the job's name.  [default: the file's]")
@click.option("--detach", is_flag=True, help="With --url: print the job's id and do not wait.")
@click.option("--workers", type=int, metavar="N", help="With --url: how many workers search together.")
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
      bitpeak solve model.lp --constraints more.json
      bitpeak solve bqp250.txt --index 3 --algorithm smc --param particles=2000
      bitpeak solve big.qs.xz --time-limit 3600 --url http://127.0.0.1:8000
    """
    reading = {option: given.pop(option) for option in options.READING}
    name, detach, checkpoint, rules = (given.pop(option) for option in ("name", "detach", "checkpoint", "constraints"))
    options.check_place(url, checkpoint)
    workers = given.pop("workers")
    if not url and workers is not None:
        raise click.UsageError("--workers needs --url; to use more cores here, give --threads.")
    if not url and (name or detach):
        raise click.UsageError("--name and --detach need --url.")
    with options.errors_in_terms_of_options(file):
        if not url:
            with output.infeasibility(as_json), live_progress() as progress:
                problem, context = _read(file, reading, rules)
                result = bitpeak.solve(problem, **given, checkpoint=checkpoint, progress=progress)
            return end_with(result, context, as_json)
        client = options.client_for(url, api_key)
        if rules:
            problem, context = _read(file, reading, rules)
            stored = client.upload(problem)
        else:
            reading["graph_problem"] = reading.pop("problem")
            stored = client.upload(sys.stdin.buffer.read() if file == "-" else file, **reading)
            context = {field: stored.get(field) for field in _UNDERSTOOD}
        job = client.submit(stored["id"], **given, name=name or options.name_of(file), workers=workers)
    context = {"job_id": job.id, "problem_id": job.problem_id} | context
    if detach:
        return output.print_json(context) if as_json else click.echo(job.id)
    return see_through(job, lambda _: context, as_json)


def _read(file: str, reading: dict[str, Any], rules: str | None) -> "tuple[Algebraic, dict[str, Any]]":
    with quick_imports():
        from bitpeak._cli.problems import constraints_in
        from bitpeak._formats import parse
        from bitpeak._problems.added_constraints import add_constraints

    problem, understood = parse(options.bytes_of(file), name=file, **reading)
    if rules:
        add_constraints(problem, rules, constraints_in(rules))
    return problem, vars(understood)

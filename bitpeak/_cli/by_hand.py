"""`bitpeak jobs create`, `ask` and `tell`: a job whose points go out and come back as tables."""

from codecs import BOM_UTF8
from typing import TYPE_CHECKING, Any

import click

from bitpeak._base.errors import InputError
from bitpeak._cli import options, output

if TYPE_CHECKING:
    from bitpeak._client import Job

_evaluator = click.option("--evaluator", metavar="NAME", help="Who measures, for the record.  [default: this machine]")


@click.command()
@options.black_box
@options.search
@click.option("--concurrency", type=int, metavar="N", help="How many batches evaluators may hold.  [default: 1]")
@click.option("--batch-size", type=int, default=1, metavar="N", show_default=True, help="Points in each of them.")
@options.ordered
@click.option("--name", metavar="TEXT", help="The job's name.  [default: the file's]")
@options.service
@options.as_json
def create(name: str | None, url: str | None, api_key: str | None, as_json: bool, **given: Any) -> None:
    """Make a job whose points you evaluate, and print its id.

    OPTIONS.json is as for `bitpeak tune`. Evaluate the job with `bitpeak jobs ask` and `tell`, or with
    `bitpeak objective --job`. Give it --max-evaluations: a --time-limit also counts the time that it waits.

    Example: bitpeak jobs create options.json --sense max --max-evaluations 96
    """
    from bitpeak._cli.problems import black_box_from

    name = name or options.name_of(given["file"])
    with options.errors_in_terms_of_options(None):
        job = options.client_for(url, api_key).submit(black_box_from(given), **given, name=name)
    return output.print_json(job.info()) if as_json else click.echo(job.id)


@click.command()
@click.argument("job_id", metavar="ID")
@click.option("--count", type=click.IntRange(1), metavar="N", help="How many new points.  [default: 1]")
@click.option("--again", is_flag=True, help="Print the points that are out and have no value, and ask for none.")
@_evaluator
@options.service
def ask(job_id: str, count: int | None, again: bool, evaluator: str | None, **service: Any) -> None:
    """Print points to evaluate, as CSV with an empty column for the values.

    They stay yours however long you take, and are not offered again. There are fewer only at the end of the budget.

    Example: bitpeak jobs ask ID --count 8 > plate.csv
    """
    import numpy as np

    from bitpeak._client.connection import Request
    from bitpeak._formats.point_columns import PointColumns

    if again and count:
        raise click.UsageError("--again prints all points that are out; leave out --count.")
    job = options.client_for(service["url"], service["api_key"]).job(job_id)
    if again:
        return _print_csv(job._connection.send(Request("GET", f"{job._path}/batches", {"format": "csv"})).data)
    columns = PointColumns(job._size, *job._naming)
    with options.errors_in_terms_of_options(None):
        batch = job._ask(0, count or 1, evaluator)
    batch_id, x = (batch["batch_id"], batch["x"]) if batch else ("", [])
    empty, points = [None] * len(x), np.array(x, np.uint8).reshape(-1, job._size)
    lines = columns.lines(points, empty, empty, [batch_id] * len(x), range(len(x)))
    _print_csv(columns.header("value", "error", "batch", "row") + lines)
    if len(x) < (count or 1):
        _explain_shortage(job, len(x))
    return None


def _print_csv(table: bytes) -> None:
    """Excel reads a file as UTF-8 only if it has the mark, which scripts are spared where it makes no difference."""
    click.echo(table if table.isascii() else BOM_UTF8 + table.removeprefix(BOM_UTF8), nl=False)


def _explain_shortage(job: "Job", count: int) -> None:
    status = job.status
    if status == "failed":
        raise job._failure()
    if status == "queued":
        why = "it waits for a worker; ask again later"
    elif status == "running":
        why = "all other points of its budget have a value or are out (--again prints those)"
    else:
        why = f"its status is {status}; `bitpeak jobs resume` goes on, also with a higher --max-evaluations"
    output.note(f"The job has {f'only {count}' if count else 'no'} new points: {why}.")


@click.command()
@click.argument("job_id", metavar="ID")
@click.argument("file", type=click.Path(allow_dash=True, readable=False))
@click.option("--replace", is_flag=True, help="Correct points that have another value already.")
@_evaluator
@options.service
@options.as_json
def tell(job_id: str, file: str, replace: bool, evaluator: str | None, as_json: bool, **service: Any) -> None:
    """Hand in the values in FILE, which is CSV or .xlsx.

    A row without a value stays open, so tell the same file again when it has more. For a point that failed, write
    "failed" as its value, or the reason in the column "error".

    Example: bitpeak jobs tell ID plate.csv
    """
    from bitpeak._client.connection import Request
    from bitpeak._client.held_batches import own_name

    table = options.bytes_of(file)
    job = options.client_for(service["url"], service["api_key"]).job(job_id)
    query = {"evaluator": evaluator or own_name(), "replace": "true" if replace else None}
    with options.errors_in_terms_of_options(file):
        counts = job._connection.json(Request("POST", f"{job._path}/tell", query, table, {"Content-Type": "text/csv"}))
    del counts["batch_id"]
    (output.print_json if as_json else output.print_fields)(counts)
    if conflicts := counts["conflicts"]:
        mend = "give --replace to correct them. All other rows were taken"
        raise InputError(f"{file}: rows whose point has another value already were left out ({conflicts}); {mend}")

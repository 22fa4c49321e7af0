"""`bitpeak objective`."""

import signal
from contextlib import closing

import click

from bitpeak._cli import options
from bitpeak._cli.jobs import follow


@click.command()
@click.argument("function", metavar="MODULE:FUNCTION")
@click.option("--batch/--point", default=None, help="What the function takes.  [default: found out at the first call]")
@click.option("--processes", type=click.IntRange(1, 1024), default=1, metavar="N", help="Processes that share a batch.")
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", show_default=True, help="Where the callback listens.")
@click.option("--port", type=click.IntRange(0, 65535), default=9000, metavar="N", show_default=True, help="Its port.")
@click.option(
    "--secret", envvar="BITPEAK_CALLBACK_SECRET", show_envvar=True, help="Refuse requests not signed with it."
)
@click.option("--job", "job_id", metavar="ID", help="Open no port: pull this job's work until it stops.")
@options.service
@options.as_json
def objective(
    *,
    function: str,
    batch: bool | None,
    processes: int,
    host: str,
    port: int,
    secret: str | None,
    job_id: str | None,
    url: str | None,
    api_key: str | None,
    as_json: bool,
) -> None:
    """Offer a Python function to a service as an objective.

    The function takes one point (an array of 0 and 1) and returns a number, or takes a batch (an array with a row for
    each point) and returns a number for each row. None or NaN marks a point that failed. MODULE is looked for in the
    current folder first, and may also be the path of a .py file.

    Without --job, it is served at a URL for a problem of the type "callback". With --job, it evaluates a job on a
    problem of the type "external".

    \b
    Examples:
      bitpeak objective model:score --port 9000
      bitpeak objective simulation.py:run --processes 8 --job ID
    """
    from bitpeak._cli.objective.processes import Evaluator
    from bitpeak._cli.objective.server import serve

    if not job_id and (url or as_json):
        raise click.UsageError("--url and --json need --job.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Evaluator(function, batch, processes)) as evaluator:
        if not job_id:
            return serve(evaluator, host, port, secret)
        return follow(options.client_for(url, api_key).job(job_id, evaluator), as_json)

"""`bitpeak objective`."""

from contextlib import closing

import click

from bitpeak._cli import options
from bitpeak._cli.following import follow


@click.command(cls=options.WithProgram)
@click.argument("function", metavar="[MODULE:FUNCTION]", required=False)
@click.option("--batch/--point", default=None, help="What the function takes.  [default: found out at the first call]")
@click.option(
    "--concurrency",
    "--processes",
    type=click.IntRange(1, 1024),
    default=1,
    metavar="N",
    help="Commands, or processes of the function, that run at once.",
)
@options.evaluating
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
    function: str | None,
    arguments: list[str],
    batch: bool | None,
    concurrency: int,
    timeout: float | None,
    give_up_after: int,
    host: str,
    port: int,
    secret: str | None,
    job_id: str | None,
    url: str | None,
    api_key: str | None,
    as_json: bool,
) -> None:
    """Offer a command or a Python function to a service as an objective.

    COMMAND is run as by `bitpeak tune`. The function takes one point (an array of 0 and 1, or a dict of options) and
    returns a number, or takes a batch (an array with a row for each point) and returns a number for each row. None or
    NaN marks a point that failed. MODULE is looked for in the current folder first, and may also be a .py file.

    With --job, it evaluates a job on a problem of the type "external". Without, it is served at a URL for a problem
    of the type "callback".

    \b
    Examples:
      bitpeak objective --job ID --concurrency 4 -- ./bench.sh -{level}
      bitpeak objective simulation.py:run --processes 8 --job ID
      bitpeak objective model:score --port 9000
    """
    from bitpeak._cli.evaluating.failures import Guarded
    from bitpeak._cli.evaluating.processes import Processes
    from bitpeak._cli.evaluating.program import Program
    from bitpeak._cli.evaluating.server import serve
    from bitpeak._cli.evaluating.signals import stopping_as_ctrl_c

    if (function is None) != bool(arguments):
        raise click.UsageError("Give either MODULE:FUNCTION, or a command after --.")
    if function is not None and timeout:
        raise click.UsageError("--timeout is for a command.")
    if not job_id and (url or as_json):
        raise click.UsageError("--url and --json need --job.")
    with (
        stopping_as_ctrl_c(),
        closing(
            Program(arguments, concurrency, timeout) if function is None else Processes(function, batch, concurrency)
        ) as chosen,
    ):
        if not job_id:
            return serve(chosen, host, port, secret)
        return follow(options.client_for(url, api_key)._job(job_id, Guarded(chosen, give_up_after)), as_json)

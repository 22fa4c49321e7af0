"""`bitpeak tune`."""

from contextlib import closing
from typing import Any

import click

from bitpeak._cli import options


@click.command(cls=options.WithProgram)
@options.black_box
@options.search
@click.option("--concurrency", type=click.IntRange(1, 4096), default=1, metavar="N", help="Commands that run at once.")
@options.evaluating
@options.ordered
@options.here_or_there
@options.api_key
@click.option("--name", metavar="TEXT", help="With --url: the job's name.  [default: the command]")
@options.effects
@options.as_json
def tune(arguments: list[str], url: str | None, api_key: str | None, as_json: bool, **given: Any) -> None:
    """Find the options under which COMMAND prints its best value.

    OPTIONS.json gives each option's values, as in {"level": ["O1", "O2"], "unroll": {"from": 1, "to": 8}}. COMMAND is
    run once for each point, never through a shell, with {name} in its arguments replaced by that option's value. With
    --size these are {x0}, {x1} and so on, and {bits} for all. It also gets the point as JSON on standard input.

    The last line of its output that is not empty is the value. If it exits with another code than 0, the point has
    failed. Give --max-evaluations or --time-limit. Ctrl-C ends the commands and prints the best so far.

    \b
    Examples:
      bitpeak tune options.json --sense min --max-evaluations 200 -- ./bench.sh -{level} --unroll={unroll}
      bitpeak tune --size 20 --sense max --time-limit 3600 --concurrency 8 --checkpoint run.bin -- ./score {bits}
    """
    from bitpeak._cli.evaluating import tuning
    from bitpeak._cli.evaluating.failures import Guarded
    from bitpeak._cli.evaluating.program import Program
    from bitpeak._cli.evaluating.signals import stopping_as_ctrl_c
    from bitpeak._cli.problems import black_box_from

    name, checkpoint, timeout, patience = (given.pop(key) for key in ("name", "checkpoint", "timeout", "give_up_after"))
    report = tuning.Report(arguments, given.pop("effects"), as_json)
    options.check_place(url, checkpoint)
    if not arguments:
        raise click.UsageError("The command is missing; put it at the end, after --.")
    if name and not url:
        raise click.UsageError("--name needs --url.")
    with options.errors_in_terms_of_options(None), stopping_as_ctrl_c():
        problem = black_box_from(given)
        with closing(Guarded(Program(arguments, given.pop("concurrency"), timeout), patience)) as program:
            if url:
                tuning.on_service(options.client_for(url, api_key), problem, program, given, name, report)
            else:
                tuning.here(problem, program, given, checkpoint, report)

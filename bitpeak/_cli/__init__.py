"""The `bitpeak` command. Each subcommand is imported only when it is used."""

import atexit
import gc
import sys
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from bitpeak import __version__
from bitpeak._base.errors import BitpeakError
from bitpeak._cli.exits import failure_from

# The summaries stand here so that --help imports no command.
_OWN = {
    "solve": "Solve the problem in a file, here or on a service.",
    "tune": "Find the options under which a command prints its best value.",
    "jobs": "Create, watch and manage a service's jobs, and evaluate them by hand.",
    "objective": "Offer a command or a Python function to a service as an objective.",
    "generate": "Write a random test problem.",
    "compare": "Compare algorithms on a problem.",
    "compile": "Compile the kernels now, so that runs need not wait for them.",
}
_FROM_ENTRY_POINTS = {
    "serve": "Run the service: the API, the web page and the workers.",
    "worker": "Run a worker for a service that has a broker.",
    "migrate": "Bring the service's database up to date, or move it.",
    "prune": "Delete old jobs, and give their space back to the disk.",
    "keys": "Create, list and revoke API keys.",
}
_SUMMARIES = _OWN | _FROM_ENTRY_POINTS


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _OWN:
            return getattr(import_module(f"bitpeak._cli.{cmd_name}"), cmd_name)
        command = _server_command(cmd_name)
        if not command and not ctx.resilient_parsing and (close := get_close_matches(cmd_name, _SUMMARIES, 1)):
            ctx.fail(f"No such command {cmd_name!r}. Did you mean {close[0]!r}?")
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # click ends quietly when a reader such as `head` has seen enough.
            raise
        except (BitpeakError, OSError, MemoryError, KeyboardInterrupt) as error:
            raise failure_from(error) from None


def _server_command(name: str) -> click.Command | None:
    from importlib.metadata import entry_points

    for entry in entry_points(group="bitpeak.commands", name=name):
        # The server's packages have common names, which a models.py or service.py in the user's folder would hide.
        if (here := Path.cwd()) != Path(__file__).resolve().parents[2]:
            sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != here]
        return entry.load()
    return None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="bitpeak")
def main() -> None:
    """Optimize a function of bits: a QUBO matrix or an expensive black box.

    \b
    Examples:
      bitpeak solve matrix.csv --sense max --time-limit 5
      bitpeak tune options.json --sense min --max-evaluations 100 -- ./bench.sh -{level}
      bitpeak serve
      bitpeak solve G1.txt --format maxcut --url http://127.0.0.1:8000

    Exit codes: 0 done, 1 the run failed, 2 wrong input, 3 the service is out of reach or refused,
    4 no feasible point, 130 interrupted.
    """
    # Importing the compiler makes many objects that live to the end. Collecting among them only delays start and exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

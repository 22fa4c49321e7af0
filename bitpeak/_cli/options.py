"""Options that several commands share."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bitpeak._base.errors import InputError

if TYPE_CHECKING:
    from bitpeak._client import Client

Command = TypeVar("Command", bound=Callable[..., Any])


class _Count(click.ParamType):
    """People write budgets as 1e6."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with suppress(InvalidOperation, OverflowError):
            count = Decimal(value)
            if count.adjusted() < 30 and count == count.to_integral_value():
                return int(count)
        raise click.BadParameter(f"{value!r} is not a whole number.", ctx, param)


class WithProgram(click.Command):
    """A command that gets all that follows `--` as `arguments`, so that its own argument may be left out."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        split = args.index("--") if "--" in args else len(args)
        try:
            rest = super().parse_args(ctx, args[:split])
        except click.UsageError as error:
            if "--" not in args and (isinstance(error, click.NoSuchOption) or "extra argument" in error.message):
                raise click.UsageError(f"{error.format_message()} A command to run goes after --.", ctx) from None
            raise
        ctx.params["arguments"] = args[split + 1 :]
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "-- COMMAND..."]


def _points(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[Any] | None:
    with suppress(ValueError, RecursionError):
        if all(text.lstrip().startswith("{") for text in texts):
            return [json.loads(text) for text in texts] or None
    if any(text.strip("01") for text in texts):
        raise click.BadParameter('give one digit for each variable, as in 0110, or JSON, as in {"level": "O2"}.')
    return [list(map(int, text)) for text in texts]


def _seconds(_context: click.Context, _option: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < 1e9:
        raise click.BadParameter("give a number of seconds above 0.")
    return seconds


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


READING = ("format", "sense", "index", "problem")
problem_file = together(
    click.argument("file", type=click.Path(allow_dash=True, readable=False)),
    click.option("--format", metavar="NAME", help="The file's format, where its ending and content do not settle it."),
    click.option(
        "--sense", type=click.Choice(["min", "max"]), help="Overrides the format's; csv, npy and mtx need it."
    ),
    click.option("--index", type=int, metavar="N", help="The instance, counted from 1, in a file that has several."),
    click.option("--problem", metavar="NAME", help="For a graph: maxcut, independent_set, clique or vertex_cover."),
)
constraints = click.option(
    "--constraints", type=click.Path(readable=False), metavar="FILE", help="A JSON list of constraints to keep."
)
black_box = together(
    click.argument("file", metavar="[OPTIONS.json]", required=False, type=click.Path(allow_dash=True, readable=False)),
    click.option("--size", type=int, metavar="N", help="In place of the file: this many bits."),
    click.option("--sense", type=click.Choice(["min", "max"]), required=True, help="Which values are better."),
    constraints,
    click.option("--noisy", is_flag=True, help="A point's value varies, so good points are measured again."),
)
evaluating = together(
    click.option(
        "--timeout", type=float, callback=_seconds, metavar="SECONDS", help="End a command after this; it has failed."
    ),
    click.option(
        "--give-up-after",
        type=click.IntRange(1),
        default=16,  # Where 7 points in 10 fail by right, this stops 3 runs in 1,000.
        metavar="N",
        show_default=True,
        help="Stop if the first N evaluations all fail.",
    ),
)
limits = together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this many seconds of running."),
    click.option("--max-evaluations", type=_Count(), help="Stop after this many evaluations."),
    click.option("--target", type=float, metavar="VALUE", help="Stop at a value that is at least this good."),
)
search = together(
    click.option("--algorithm", default="auto", metavar="NAME", show_default=True, help="The search to run."),
    click.option(
        "--param",
        "params",
        multiple=True,
        metavar="K=V",
        callback=lambda _context, _option, pairs: parsed_params(pairs),
        help="One of its parameters.",
    ),
    click.option("--seed", type=int, metavar="N", help="Repeats an ordered run that is limited by evaluations."),
    limits,
    click.option(
        "--initial", multiple=True, metavar="POINT", callback=_points, help="A point to start from: 0110, or JSON."
    ),
    click.option("--top-k", type=int, default=10, metavar="N", show_default=True, help="How many solutions to keep."),
)
ordered = click.option("--ordered", is_flag=True, help="Use values in the order of asking: slower, but it repeats.")
here_or_there = together(
    click.option(
        "--checkpoint", type=click.Path(dir_okay=False), help="Keep the run here, and go on from it if it exists."
    ),
    click.option("--url", metavar="URL", help="Run it as a job on this service."),
)
api_key = click.option("--api-key", metavar="KEY", help="The key for the service.  [default: BITPEAK_API_KEY]")
service = together(
    click.option("--url", metavar="URL", help="The service.  [default: BITPEAK_URL or http://127.0.0.1:8000]"), api_key
)
effects = click.option("--effects", is_flag=True, help="Also print which options matter, and how certain that is.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def check_place(url: str | None, checkpoint: str | None) -> None:
    if url and checkpoint:
        raise click.UsageError("--checkpoint is for a local run; a service keeps its own checkpoints.")


def name_of(file: str | None) -> str | None:
    """A job's name, from the name of its file."""
    return None if file in (None, "-") else click.format_filename(file or "", shorten=True)[-200:]


def bytes_of(file: str) -> bytes:
    return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()


def parsed_params(pairs: Iterable[str]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise click.UsageError(f"The parameter {pair!r} has no value; write it as in particles=2000.")
        params[key] = text
        for convert in (float, json.loads):  # JSON keeps whole numbers whole, and float reads ".5".
            with suppress(ValueError, RecursionError):
                params[key] = convert(text)
    return params


@contextmanager
def errors_in_terms_of_options(file: str | None) -> Iterator[None]:
    """The library names its arguments, as in "time_limit is -1", and lines without their file."""
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error), file)) from None


def _reworded(message: str, file: str | None) -> str:
    if file and re.match(r"line \d+:|the (compressed )?file ", message):
        return f"{file}: {message}"
    field, known = message.partition(" ")[0], click.get_current_context().command.params
    flags = {option.name: option.opts[0] for option in known if isinstance(option, click.Option)}
    return flags.get(field, field) + message.removeprefix(field)


def client_for(url: str | None, key: str | None) -> "Client":
    from bitpeak._client import Client

    return Client(url, key)

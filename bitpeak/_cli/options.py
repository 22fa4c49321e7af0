"""Options that several commands share."""

import json
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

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


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


problem_file = together(
    click.argument("file", type=click.Path(allow_dash=True, readable=False)),
    click.option("--format", metavar="NAME", help="The file's format, where its ending and content do not settle it."),
    click.option(
        "--sense", type=click.Choice(["min", "max"]), help="Overrides the format's; csv, npy and mtx need it."
    ),
    click.option("--index", type=int, metavar="N", help="The instance, counted from 1, in a file that has several."),
)
limits = together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this many seconds of running."),
    click.option("--max-evaluations", type=_Count(), help="Stop after this many evaluations."),
    click.option("--target", type=float, metavar="VALUE", help="Stop at a value that is at least this good."),
)
api_key = click.option("--api-key", metavar="KEY", help="The key for the service.  [default: BITPEAK_API_KEY]")
service = together(
    click.option("--url", metavar="URL", help="The service.  [default: BITPEAK_URL or http://127.0.0.1:8000]"), api_key
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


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


def in_terms_of_options(message: str, file: str) -> str:
    """The library names its arguments, as in "time_limit is -1", and lines without their file."""
    if re.match(r"line \d+:|the (compressed )?file ", message):
        return f"{file}: {message}"
    field, known = message.partition(" ")[0], click.get_current_context().command.params
    flags = {option.name: option.opts[0] for option in known if isinstance(option, click.Option)}
    return flags.get(field, field) + message.removeprefix(field)


def client_for(url: str | None, key: str | None) -> "Client":
    from bitpeak._client import Client

    return Client(url, key)

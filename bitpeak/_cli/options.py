"""Options that several commands share."""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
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


def client_for(url: str | None, key: str | None) -> "Client":
    from bitpeak._client import Client

    return Client(url, key)

"""`bitpeak migrate`."""

import click

from workers.backend import open_database
from workers.process import prepare_database
from workers.settings import ServerSettings


@click.command()
def migrate() -> None:
    """Bring the service's database up to date.

    `bitpeak serve` and `bitpeak worker` do this by themselves when they start. Use this command to make it a step of
    its own in a deployment.

    \b
    Example:
      BITPEAK_DATABASE_URL=postgresql://bitpeak@localhost/bitpeak bitpeak migrate
    """
    database = open_database(ServerSettings.from_environment())
    has_changed = prepare_database(database)
    click.echo(f"{database.name} {'is now' if has_changed else 'was already'} up to date")
    database.close()

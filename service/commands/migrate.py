"""`bitpeak migrate`."""

from contextlib import closing
from pathlib import Path

import click
from sqlalchemy.exc import DBAPIError

from bitpeak._base.errors import BitpeakError, InputError
from migrations.copying import copy_store
from models.database import Database
from models.engines import checked_url
from workers.backend import open_database
from workers.logs import first_line
from workers.process import prepare_database, sole_worker_lock
from workers.settings import ServerSettings


@click.command()
@click.option("--to", "url", metavar="URL", help="Copy the SQLite store into this empty PostgreSQL database.")
def migrate(url: str | None) -> None:
    """Bring the service's database up to date, or move it.

    `bitpeak serve` and `bitpeak worker` update it by themselves when they start. Use this command to make that a step
    of its own in a deployment. Stop the service before a move.

    \b
    Examples:
      BITPEAK_DATABASE_URL=postgresql://bitpeak@localhost/bitpeak bitpeak migrate
      bitpeak migrate --to postgresql://bitpeak@localhost/bitpeak
    """
    settings = ServerSettings.from_environment()
    if url is not None:
        _move(settings, url)
        return
    with closing(open_database(settings)) as database:
        click.echo(f"{database.name} {'is now' if prepare_database(database) else 'was already'} up to date")


def _move(settings: ServerSettings, url: str) -> None:
    store = checked_url(settings.store_url, "BITPEAK_DATABASE_URL")
    if checked_url(url, "--to").get_backend_name() == "sqlite":
        raise InputError("--to names an SQLite file; give postgresql://USER:PASSWORD@HOST/NAME")
    if store.get_backend_name() != "sqlite":
        raise InputError(
            "BITPEAK_DATABASE_URL names PostgreSQL already; unset it to copy the store in BITPEAK_DATA_DIR"
        )
    if not Path(str(store.database)).is_file():
        raise InputError(f"there is no store at {store.database}; set BITPEAK_DATA_DIR to the service's folder")
    with closing(open_database(settings)) as source, closing(Database(url, source="--to")) as target:
        with sole_worker_lock(source) as is_alone:
            if is_alone is False:
                raise InputError(f"a service is running on {source.name}; stop it first, or its jobs would run twice")
            prepare_database(source)
            prepare_database(target)
            try:
                counts = copy_store(source, target)
            except DBAPIError as error:
                raise BitpeakError(f"nothing was copied ({first_line(error)}); mend that and try again") from None
        click.echo(
            f"Copied and checked {sum(counts.values()):,} rows (problems: {counts['problems']:,}, "
            f"jobs: {counts['jobs']:,}). Start the service with BITPEAK_DATABASE_URL set to {target.name}."
        )

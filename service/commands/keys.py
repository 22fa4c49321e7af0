"""`bitpeak keys`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import click
from sqlalchemy.orm import Session

from models import keys as stored
from workers.process import command_database


@click.group()
def keys() -> None:
    """Make, list and revoke API keys.

    Run this with the service's BITPEAK_DATA_DIR or BITPEAK_DATABASE_URL. Changes take effect at once.

    \b
    Example:
      export BITPEAK_API_KEY=$(bitpeak keys create alice)
    """


@keys.command()
@click.argument("name")
@click.option("--adopt", is_flag=True, help="Give this key the problems and jobs that were stored without one.")
def create(name: str, adopt: bool) -> None:
    """Make a key and print it. It cannot be shown again.

    From the first key on, every request needs one, and each key sees only its own problems and jobs.
    """
    with _transaction() as session:
        key = stored.create_key(session, name, adopt=adopt)
    click.echo(key)


@keys.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def list_keys(as_json: bool) -> None:
    """List the keys by name and first characters."""
    with _transaction() as session:
        rows = stored.all_keys(session)
    if as_json:
        items = [{name: getattr(key, name) for name in ("name", "prefix", "created_at", "revoked_at")} for key in rows]
        click.echo(json.dumps(items, default=lambda time: time.isoformat()))
        return
    width = max((len(key.name) for key in rows), default=0)
    for key in rows:
        state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else "active"
        click.echo(f"{key.name:<{width}}  {key.prefix}...  made {key.created_at:%Y-%m-%d}  {state}")
    if not rows:
        click.echo("There are no keys. Make one with `bitpeak keys create NAME`.", err=True)


@keys.command()
@click.argument("name")
def rotate(name: str) -> None:
    """Replace a key, and print the new one. It sees the same problems and jobs."""
    with _transaction() as session:
        key = stored.rotate_key(session, name)
    click.echo(key)


@keys.command()
@click.argument("name")
def revoke(name: str) -> None:
    """Make a key stop working. Its problems and jobs stay, and `rotate` opens them again."""
    with _transaction() as session:
        stored.revoke_key(session, name)
    click.echo(f"The key {name} is revoked.", err=True)


@contextmanager
def _transaction() -> Iterator[Session]:
    with command_database() as database, database.write() as session:
        yield session

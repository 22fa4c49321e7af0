"""Alembic migrations, shipped in the wheel."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from bitpeak._base.errors import BitpeakError
from models import pieces  # noqa: F401  # With its table, the metadata is whole.
from models.database import Database

_LOCK = int.from_bytes(b"bitpeak")


def upgrade(database: Database) -> bool:
    """Bring an empty or older database up to date, all or nothing. False if it already was.

    Any number of processes may do this at once: they take turns.
    """
    with database.read() as session:
        if _is_current(session.connection()):
            return False
    with database.write() as session:
        connection = session.connection()
        if not database.is_sqlite:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        if _is_current(connection):
            return False
        command.upgrade(alembic_config(connection), "head")
    return True


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def _is_current(connection: Connection) -> bool:
    scripts = ScriptDirectory.from_config(alembic_config(connection))
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise BitpeakError(
            f"the database has the schema {revision}, from a newer bitpeak or another program; "
            "upgrade bitpeak, or give it a database of its own"
        )
    return revision == scripts.get_current_head()

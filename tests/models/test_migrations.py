import os
import subprocess

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

import migrations
from bitpeak._base.errors import BitpeakError
from models.tables import Base
from tests.support.servers import BITPEAK, ROOT


@pytest.mark.filterwarnings("ignore:.*expression-based index")  # Only PostgreSQL shows such an index.
def test_the_migrations_build_the_tables_that_the_models_describe(database):
    with database.read() as session:
        context = MigrationContext.configure(session.connection(), opts={"compare_server_default": True})
        assert compare_metadata(context, Base.metadata) == []
    assert not migrations.upgrade(database)


def test_processes_that_start_together_migrate_once(empty_url):
    options = {"env": os.environ | {"BITPEAK_DATABASE_URL": empty_url}, "cwd": ROOT, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([*BITPEAK, "migrate"], text=True, **options) for _ in range(3)]
    said = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0, 0]
    assert sorted("is now up to date" in line for line in said) == [False, False, True]


def test_a_database_from_a_newer_version_is_left_alone(database):
    with database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(BitpeakError, match="from a newer bitpeak"):
        migrations.upgrade(database)

import numpy as np
import pytest
from alembic import command
from sqlalchemy import func, select, text

import bitpeak
import migrations
from bitpeak._base.errors import InputError
from bitpeak._problems.black_box import Opaque
from bitpeak._problems.codec import dump_problem
from bitpeak._run.settings import Settings
from models import checkpoints, jobs, pieces, problems
from models.database import Database
from models.pieces import Piece

PROBLEM = bitpeak.Qubo(np.random.default_rng(0).random((20, 20)), "max")


def stored_job(database):
    with database.write() as session:
        problems.add_problem(session, row := problems.new_row("", PROBLEM))
        return row, jobs.create_job(session, row, Settings.checked(PROBLEM), jobs.Submission())


def add_checkpoint(database, job_id, data):
    with database.write() as session:
        columns = {"evaluations": 0, "seconds": 0.0, "size": len(data), "data": data}
        checkpoints.add_checkpoint(session, job_id, columns, is_first=False)


def test_problems_and_checkpoints_come_back_whole_and_take_their_pieces_with_them(database, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 100)
    row, job_id = stored_job(database)
    with database.connect() as connection:
        assert dump_problem(problems.load_problem(connection, row)) == dump_problem(PROBLEM)
        for length in (99, 100, 101, 200, 1234):
            add_checkpoint(database, job_id, data := np.random.default_rng(length).bytes(length))
            assert checkpoints.newest_checkpoint(connection, job_id).data == data
        for table in ("pieces", "checkpoints", "problem_contents"):
            assert connection.scalar(text(f"SELECT max(length(data)) FROM {table}")) == 100

        with database.write() as session:
            jobs.stop_job(session, job_id, "cancelled", force=True)
        assert connection.scalar(text("SELECT count(*) FROM checkpoints")) == 1
        assert connection.scalar(select(func.count(Piece.checkpoint_id))) == 12
        assert checkpoints.newest_checkpoint(connection, job_id).data == data
        with database.write() as session:
            problems.delete_problem(session, row)
        assert connection.scalar(select(func.count(Piece.id))) == 0


def test_the_migration_cuts_what_was_stored_whole(empty_url):
    database, data = Database(empty_url), bytes(2**26 - 2) + b"across the cut"
    with database.write() as session:
        command.upgrade(migrations.alembic_config(session.connection()), "0002")
        session.execute(
            text(
                "INSERT INTO problems (id, owner, type, sense, size, created_at, concurrency, cache, evaluations) "
                "VALUES ('p', '', 'qubo', 'max', 1, '2026-01-01', 1, true, 0)"
            )
        )
        session.execute(text("INSERT INTO problem_contents (problem_id, data) VALUES ('p', :data)"), {"data": data})
    migrations.upgrade(database)
    with database.connect() as connection:
        first = connection.scalar(text("SELECT data FROM problem_contents"))
        is_whole = pieces.joined(connection, first, problem_id="p") == data
    database.close()
    assert len(first) == 2**26 and is_whole


def test_names_that_no_row_holds_are_refused(monkeypatch):
    monkeypatch.setattr(pieces, "MOST_JSON_BYTES", 1000)
    with pytest.raises(InputError, match="names"):
        problems.new_row("", Opaque(2, "max", True, ["a", "é" * 200], 1))

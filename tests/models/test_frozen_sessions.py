import threading
from contextlib import closing

import psycopg
from sqlalchemy import text

from models.database import Database
from tests.support.servers import eventually, postgres


def test_a_session_that_freezes_inside_a_statement_does_not_keep_its_locks():
    def take_the_lock():
        with database.write() as session:
            session.execute(text("SELECT pg_advisory_xact_lock(1)"))
        got_it.set()

    def is_locked():
        with database.read() as session:
            return session.scalar(text("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"))

    with postgres() as server:
        url, got_it = server.new_database(), threading.Event()
        options = "-c idle_in_transaction_session_timeout=200"
        with (
            closing(Database(url, stall_seconds=0.2)) as database,
            closing(psycopg.connect(url, options=options)) as frozen,
        ):
            # Many rows are sent as a pipeline. This one never sends its end.
            frozen.pgconn.enter_pipeline_mode()
            for statement in (b"BEGIN", b"SELECT pg_advisory_xact_lock(1)"):
                frozen.pgconn.send_query_params(statement, None)
            frozen.pgconn.send_flush_request()
            frozen.pgconn.flush()
            eventually(is_locked)
            threading.Thread(target=take_the_lock, daemon=True).start()
            assert not got_it.wait(1), "PostgreSQL's own timeout does not end such a session"
            eventually(lambda: database.end_stalled_transactions() or got_it.is_set(), seconds=30)

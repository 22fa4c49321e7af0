import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
from sqlalchemy import LargeBinary, bindparam, func, select, text

from models.database import Database
from models.prepared import Prepared
from tests.support.relays import relay_to
from tests.support.servers import eventually

LOCK = text("SELECT pg_advisory_xact_lock(1)")


def take_the_lock(database):
    with database.write() as session:
        session.execute(LOCK)


def is_locked(database):
    with database.read() as session:
        return session.scalar(text("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"))


def watch(*databases):
    for database in databases:
        with database.connect() as connection:
            database.end_stalled_transactions(connection)


def test_a_session_that_freezes_inside_a_statement_does_not_keep_its_locks(postgres_url):
    options = "-c idle_in_transaction_session_timeout=200"
    with (
        closing(Database(postgres_url, stall_seconds=0.2)) as database,
        closing(psycopg.connect(postgres_url, options=options, application_name="frozen")) as frozen,
    ):
        # Many rows are sent as a pipeline. This one never sends its end.
        frozen.pgconn.enter_pipeline_mode()
        for statement in (b"BEGIN", b"SELECT pg_advisory_xact_lock(1)"):
            frozen.pgconn.send_query_params(statement, None)
        frozen.pgconn.send_flush_request()
        frozen.pgconn.flush()
        eventually(lambda: is_locked(database))
        waiter = threading.Thread(target=take_the_lock, args=[database], daemon=True)
        waiter.start()
        waiter.join(1)
        assert waiter.is_alive(), "PostgreSQL's own timeout does not end such a session"
        eventually(lambda: watch(database) or not waiter.is_alive(), seconds=30)


def test_a_slow_upload_of_a_live_process_keeps_its_locks(postgres_url):
    length = Prepared(select(func.length(bindparam("data", type_=LargeBinary))))

    def upload():
        with slow.write() as session:
            session.execute(LOCK)
            for _ in range(10):  # The driver prepares a statement that comes often.
                length.scalar(session, data=os.urandom(2**15))
            relay.bytes_a_second = 2**18
            return length.scalar(session, data=os.urandom(2**20))

    with (
        relay_to(postgres_url) as relay,
        closing(Database(f"postgresql://postgres@127.0.0.1:{relay.port}/{relay.database}", stall_seconds=2)) as slow,
        closing(Database(postgres_url, stall_seconds=2)) as other,
        ThreadPoolExecutor(2) as threads,
        slow.connect() as own_watcher,
    ):
        uploading = threads.submit(upload)
        eventually(lambda: is_locked(other))
        threads.submit(take_the_lock, other)
        eventually(lambda: slow.end_stalled_transactions(own_watcher) or watch(other) or uploading.done(), pause=0.1)
        assert uploading.result() == 2**20

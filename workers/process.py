"""The life of a server process: getting the database ready, and ending quickly on a signal."""

import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from datetime import timedelta
from functools import partial
from threading import Thread
from typing import NoReturn

from sqlalchemy import event, literal, select
from sqlalchemy.exc import DBAPIError
from threadpoolctl import threadpool_limits

import migrations
from bitpeak._base.errors import BitpeakError, InputError
from bitpeak._client.signatures import check_secret
from bitpeak._experiments.compiling import compiling_in_background
from models import leases, pruning, space
from models.database import UNAVAILABLE, Database
from models.tables import ACTIVE, Job, StoredProblem
from workers.backend import Backend, open_database
from workers.logs import configure_logging, first_line
from workers.settings import ServerSettings
from workers.threads import repeat
from workers.worker import Worker

_DATABASE_PATIENCE_SECONDS = 30.0
_STALL_CHECK_SECONDS = 2.0
_SPACE_SECONDS = 10.0
_LONGEST_PRUNE_SECONDS = 3600.0
# The default of 5 ms is what a request would wait, at each of its system calls, for a search that runs Python code.
_SWITCH_SECONDS = 0.001
_log = logging.getLogger("bitpeak.worker")


def start_backend(settings: ServerSettings) -> Backend:
    """What `serve` and `worker` both begin with."""
    configure_logging(settings)
    backend = Backend(settings)
    prepare_database(backend.database, _DATABASE_PATIENCE_SECONDS)
    _warn_of_weak_secrets(backend.database)
    if not backend.database.is_sqlite:
        # Every process does this, because the one that freezes may be the only one of its kind.
        repeat("stalls", partial(_watch_for_stalls, backend.database), _STALL_CHECK_SECONDS)
    return backend


def _watch_for_stalls(database: Database) -> None:
    """It keeps its connection, since all others may come to wait for the very lock that it is to free."""
    with database.connect() as connection:
        while True:
            database.end_stalled_transactions(connection)
            time.sleep(_STALL_CHECK_SECONDS)


def _warn_of_weak_secrets(database: Database) -> None:
    """They go on signing as they did, since their receivers expect that."""
    problems = select(literal("problem"), StoredProblem.id, StoredProblem.secret).where(StoredProblem.secret != "")
    jobs = select(literal("job"), Job.id, Job.notify_secret).where(
        Job.status.in_((*ACTIVE, "paused")), Job.notify_secret != ""
    )
    with suppress(*UNAVAILABLE), database.connect() as connection:  # A warning is no reason not to start.
        for kind, its_id, secret in connection.execute(problems.union_all(jobs)):
            try:
                check_secret(f"The secret of the {kind} {its_id}", secret)
            except InputError as error:
                _log.warning("%s", error)


def look_after_store(database: Database, prune_older_than: timedelta | None) -> None:
    def prune(age: timedelta) -> None:
        if (pruned := pruning.prune(database, age)).jobs:
            _log.info("Pruned %s", pruned)
            if not database.is_sqlite:
                space.compact(database)

    if database.is_sqlite:
        repeat("space", partial(space.release_free_pages, database), _SPACE_SECONDS)
    if (age := prune_older_than) is not None:
        repeat("prune", partial(prune, age), min(_LONGEST_PRUNE_SECONDS, max(1.0, age.total_seconds() / 10)))


@contextmanager
def command_database() -> Iterator[Database]:
    """The store, up to date, for a command that ends by itself."""
    with closing(open_database(ServerSettings.from_environment())) as database:
        prepare_database(database)
        try:
            yield database
        except DBAPIError as error:
            raise _unusable(database, error) from None


def prepare_database(database: Database, patience: float = 0.0) -> bool:
    """Bring the database up to date, waiting for one that is still starting. False if there was nothing to do."""
    deadline, has_warned = time.monotonic() + patience, False
    while True:
        try:
            return migrations.upgrade(database)
        except DBAPIError as error:
            if database.is_sqlite or not isinstance(error, UNAVAILABLE) or time.monotonic() >= deadline:
                raise _unusable(database, error) from None
            if not has_warned:
                _log.warning("Waiting for the database: %s", first_line(error))
            has_warned = True
            time.sleep(0.5)


def _unusable(database: Database, error: DBAPIError) -> BitpeakError:
    return BitpeakError(f"the database cannot be used ({first_line(error)}); check {database.source}")


def start_worker(backend: Backend) -> Worker:
    sys.setswitchinterval(_SWITCH_SECONDS)
    # Slots share the cores, so each gets one BLAS thread. The variable covers libraries that are loaded later.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threadpool_limits(1)
    if backend.database.is_sqlite:
        _recover_if_alone(backend.database)
    worker = Worker(backend)
    worker.start()
    return worker


class Termination:
    """Notes SIGTERM and Ctrl-C. A second one ends the process at once."""

    def __init__(self) -> None:
        self._is_asked = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._note)

    def wait(self, worker: Worker | None, *threads: Thread) -> NoReturn:
        """Also ends the process if its worker or one of `threads` breaks down, so that a supervisor starts anew."""
        # A full collection stops every thread for as long as it takes to visit all the modules, so spare it those.
        gc.freeze()
        gc.set_threshold(20_000)
        threads += tuple(worker.threads if worker else ())
        with compiling_in_background(worker.settings.compile_after_seconds) if worker else nullcontext():
            while not self._is_asked and not (broken := [thread.name for thread in threads if not thread.is_alive()]):
                time.sleep(0.05)
        if not self._is_asked:
            _log.error("The thread %s has broken down", broken[0])
        _log.info("Stopping. Unfinished jobs go on from their checkpoints.")
        if worker is not None:
            worker.stop()
        logging.shutdown()
        # All that matters is stored. A normal exit would wait for threads that compile, or that a callback keeps.
        os._exit(0 if self._is_asked else 1)

    def _note(self, number: int, _: object) -> None:
        self._is_asked = True
        signal.signal(number, signal.SIG_DFL)


def _recover_if_alone(database: Database) -> None:
    """A worker that is alone on an SQLite file need not wait out leases."""
    with sole_worker_lock(database) as is_alone:
        if is_alone:
            with database.write() as session:
                leases.expire_all(session)


@contextmanager
def sole_worker_lock(database: Database) -> Iterator[bool | None]:
    """Whether no other process has workers on this SQLite file, or None where that cannot be told.

    None starts during the block. After it, this process counts as having workers until it ends or closes `database`.
    """
    try:
        import fcntl

        lock = os.open(f"{database.url.database}-workers", os.O_CREAT | os.O_RDWR, 0o600)
    except (ImportError, OSError):
        yield None
        return
    event.listen(database.engine, "engine_disposed", lambda _: os.close(lock), once=True)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        is_alone: bool | None = True
    except OSError as error:
        is_alone = False if isinstance(error, BlockingIOError) else None
    yield is_alone
    with suppress(OSError):
        fcntl.flock(lock, fcntl.LOCK_SH)

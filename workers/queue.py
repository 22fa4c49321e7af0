"""The Celery app. A message says only that there is work; the database says which. So one may be lost or doubled."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from celery import Celery
from celery.worker.control import control_command
from kombu.transport import TRANSPORT_ALIASES, memory, virtual

from workers.broker import broker_settings
from workers.settings import ServerSettings
from workers.threads import start_thread

WORK_TASK = "bitpeak.work"
QUEUE = "bitpeak"
_log = logging.getLogger("bitpeak.queue")

# A slot that finishes a job takes the next without a message, so more than a few waiting messages do nothing.
_ENOUGH_MESSAGES = 8
# While nobody takes messages, the broker is asked no more often than this.
_QUIET_SECONDS = 0.05
_IN_MEMORY = {
    "broker_read_url": "bitpeak://localhost/",
    "broker_write_url": "bitpeak://localhost/",
    "broker_transport_options": {"polling_interval": 0.02},
    "worker_enable_remote_control": False,
}


class _WaitingChannel(memory.Channel):
    def _get(self, queue: str, timeout: float | None = None) -> Any:
        return self._queue_for(queue).get(timeout=1.0)


class _InProcess(memory.Transport):
    """Kombu's broker in memory, which here waits for a message instead of polling for one."""

    # These two methods are all that we use of kombu's private parts. Without them it polls.
    Channel = _WaitingChannel if {"_get", "_queue_for"} <= vars(memory.Channel).keys() else memory.Channel


TRANSPORT_ALIASES["bitpeak"] = f"{__name__}:_InProcess"


def create_celery(settings: ServerSettings) -> Celery:
    app = Celery("bitpeak", set_as_current=False, fixups=[])
    app.conf.update(
        broker_settings(settings.broker_url) if settings.broker_url else _IN_MEMORY,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_hijack_root_logger=False,
    )
    return app


def consume(app: Celery, work: Callable[[], None], slots: int) -> None:
    """Be a Celery worker for ever, calling `work` for each message on one of `slots` threads.

    Threads, because kernels release the GIL, and because a job then stays in memory from one slice to the next.
    """

    @app.task(name=WORK_TASK, shared=False, lazy=False)
    def task() -> None:
        work()

    app.set_default()
    # A message may be lost. Kombu would dump each one that it cannot give back to the broker into a file.
    virtual.QoS.restore_at_shutdown = False
    # Heartbeats are for monitors such as Flower. Leases do not depend on them.
    quiet = {
        "without_heartbeat": not app.conf.worker_enable_remote_control,
        "without_mingle": True,
        "without_gossip": True,
    }
    name = f"bitpeak-{os.getpid()}@{socket.gethostname()}"
    while True:
        app.WorkController(pool="threads", concurrency=slots, hostname=name, **quiet).start()
        _log.warning("The Celery worker stopped and starts again")
        time.sleep(1.0)


@control_command()
def shutdown(_state: object, **_: object) -> None:
    """Store checkpoints and end, as on SIGTERM."""
    signal.raise_signal(signal.SIGTERM)


class Bell:
    """Tells the workers that there is work. It never blocks or fails: the sweep makes up for a lost message."""

    def __init__(self, app: Celery) -> None:
        self._app = app
        self._rings: SimpleQueue[None] = SimpleQueue()
        self._lock = threading.Lock()
        self._sender: threading.Thread | None = None

    def ring(self) -> None:
        self._rings.put(None)
        with self._lock:
            self._sender = self._sender or start_thread("bell", self._send)

    def check_broker(self) -> None:
        with self._app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)

    def _send(self) -> None:
        was_down = False
        while True:
            self._rings.get()
            try:
                with self._app.producer_or_acquire() as producer:
                    if is_heard := producer.channel.queue_declare(QUEUE).message_count < _ENOUGH_MESSAGES:
                        self._app.send_task(WORK_TASK, ignore_result=True, producer=producer)
                was_down = False
            except Exception as error:
                if not was_down:
                    _log.warning("The broker cannot be reached (%s). Jobs start a little later.", error)
                was_down, is_heard = True, False
            if not is_heard:
                while not self._rings.empty():
                    self._rings.get()
                time.sleep(_QUIET_SECONDS)

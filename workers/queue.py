"""The Celery app. A message says only that there is work; the database says which. So one may be lost or doubled."""

import logging
import os
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from celery import Celery
from kombu.transport import TRANSPORT_ALIASES, memory

from workers.settings import ServerSettings
from workers.threads import start_thread

WORK_TASK = "bitpeak.work"
QUEUE = "bitpeak"
_log = logging.getLogger("bitpeak.queue")

# A slot that finishes a job takes the next without a message, so more than a few waiting messages do nothing.
_ENOUGH_MESSAGES = 8
_MEMORY_OPTIONS = {"polling_interval": 0.02}
_REDIS_OPTIONS = {
    "socket_timeout": 5,
    "socket_connect_timeout": 2,
    "socket_keepalive": True,
    "max_retries": 0,
    # Acknowledging in Redis buys nothing here, and one that fails keeps its place in the prefetch count for good.
    "ack_emulation": False,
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
    broker = settings.broker_url or "bitpeak://localhost/"
    app.conf.update(
        # Unlike broker_url, these two do not give way to another application's CELERY_BROKER_URL.
        broker_read_url=broker,
        broker_write_url=broker,
        broker_transport_options=_MEMORY_OPTIONS if settings.embedded else _REDIS_OPTIONS,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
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
    quiet = {"without_heartbeat": True, "without_mingle": True, "without_gossip": True}
    while True:
        app.WorkController(pool="threads", concurrency=slots, hostname=f"bitpeak@{os.getpid()}", **quiet).start()
        _log.warning("The Celery worker stopped and starts again")
        time.sleep(1.0)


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

    def reaches_broker(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True

    def _send(self) -> None:
        was_down = False
        while True:
            self._rings.get()
            try:
                with self._app.producer_or_acquire() as producer:
                    if producer.channel.queue_declare(QUEUE).message_count < _ENOUGH_MESSAGES:
                        self._app.send_task(WORK_TASK, ignore_result=True, producer=producer)
                was_down = False
            except Exception as error:
                if not was_down:
                    _log.warning("The broker cannot be reached (%s). Jobs start a little later.", error)
                was_down = True
                while not self._rings.empty():
                    self._rings.get()

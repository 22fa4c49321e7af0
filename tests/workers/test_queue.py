"""The Celery app, in memory and on real Redis servers."""

import threading
import uuid

from workers.queue import create_celery
from workers.settings import ServerSettings


def test_the_broker_in_memory_waits_for_a_message_instead_of_polling():
    """Fails when kombu has changed the private methods that this stands on."""
    with create_celery(ServerSettings()) as app, app.connection_for_read() as connection:
        connection.transport.polling_interval = 3600
        queue = connection.SimpleQueue(uuid.uuid4().hex)
        waiting = threading.Thread(target=queue.get, daemon=True)
        channel, looks = queue.channel, []
        get = channel._get
        channel._get = lambda *arguments, **options: looks.append(1) or get(*arguments, **options)
        waiting.start()
        waiting.join(0.1)
        queue.put("work")
        waiting.join(30)
        assert looks and not waiting.is_alive()

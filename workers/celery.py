"""The app for Celery's own tools: `celery -A workers inspect ping`, and `celery -A workers flower`."""

from celery.signals import worker_init

from bitpeak._base.errors import InputError
from workers.queue import create_celery
from workers.settings import ServerSettings

try:
    _settings = ServerSettings.from_environment()
except InputError as error:
    raise SystemExit(str(error)) from None
if _settings.embedded:
    raise SystemExit("BITPEAK_BROKER_URL is not set; give this command the one that the workers have")
app = create_celery(_settings)


@worker_init.connect
def _refuse_to_work(**_: object) -> None:
    raise SystemExit("a worker needs more than Celery starts; run `bitpeak worker`")

"""`bitpeak worker`."""

from dataclasses import replace

import click

from bitpeak._base.errors import InputError
from workers.process import Termination, start_backend, start_worker
from workers.settings import ServerSettings


@click.command()
@click.option(
    "--slots",
    "--concurrency",
    type=click.IntRange(1),
    help="How many jobs compute at once. The default is BITPEAK_SLOTS, or one for each core.",
)
def worker(slots: int | None) -> None:
    """Run a worker for a service that has a broker.

    Give it the BITPEAK_BROKER_URL and BITPEAK_DATABASE_URL of `bitpeak serve`. Start and stop as many as you like,
    at any time: on SIGTERM a worker stores checkpoints, and the others go on with its jobs.

    \b
    Example:
      export BITPEAK_BROKER_URL=redis://localhost:6379/0
      export BITPEAK_DATABASE_URL=postgresql://bitpeak@localhost/bitpeak
      bitpeak worker --slots 4
    """
    settings = ServerSettings.from_environment()
    settings = replace(settings, slots=slots or settings.slots)
    if settings.embedded:
        mend = "set it to redis://HOST:6379/0, or run `bitpeak serve` alone, which has workers of its own"
        raise InputError(f"BITPEAK_BROKER_URL is not set; {mend}")
    backend = start_backend(settings)
    Termination().wait(start_worker(backend))

"""`bitpeak serve`."""

import click

from bitpeak._base.errors import InputError
from service.app import create_app
from service.server import create_server, is_loopback
from workers.process import Termination, look_after_store, start_backend, start_worker
from workers.settings import ServerSettings
from workers.threads import start_thread


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535), help="0 takes any free port.")
def serve(host: str, port: int) -> None:
    """Run the service: the API, the web page and the workers.

    By itself it keeps everything in SQLite, in BITPEAK_DATA_DIR. With BITPEAK_BROKER_URL it leaves the jobs to
    `bitpeak worker` processes. Stopped and started again, it goes on with its jobs.

    \b
    Examples:
      bitpeak serve
      BITPEAK_DATA_DIR=./store bitpeak serve --port 9000
    """
    settings = ServerSettings.from_environment(loopback=is_loopback(host))
    backend = start_backend(settings)
    app = create_app(backend, host=host)
    try:
        server = create_server(app, settings, host=host, port=port)
    except OSError as error:
        raise InputError(
            f"cannot listen on {host} port {port} ({error.strerror}); choose another --host or --port"
        ) from None
    termination = Termination()
    worker = start_worker(backend) if settings.embedded else None
    look_after_store(backend.database, settings.prune_older_than)
    http = start_thread("http", server.run)
    address = f"[{host}]" if ":" in host else host
    click.echo(f"bitpeak is serving at http://{address}:{server.port} with its data in {backend.database.name}")
    termination.wait(worker, http)

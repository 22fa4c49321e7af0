"""Most of these tests need no worker: they call the application in this process, on a real SQLite store."""

import shutil
import socket
import threading
from contextlib import ExitStack, closing

import pytest

import migrations
from models import keys
from service.app import create_app
from service.server import create_server
from workers.addresses import AddressGuard
from workers.backend import Backend, open_database
from workers.settings import ServerSettings

ADDRESSES = {"objective.example": "93.184.216.34", "intranet.example": "10.1.2.3", "link.example": "169.254.7.7"}


def stub_resolver(host, port):
    if host not in ADDRESSES:
        raise socket.gaierror(host)
    return [ADDRESSES[host]]


class IdleApi:
    """An API without workers, whose jobs stay queued. It resolves no name and calls no address."""

    def __init__(self, settings, host):
        self.backend = Backend(settings)
        self.backend.guard = AddressGuard((), allow_private=settings.loopback, resolver=stub_resolver)
        self.backend.bell.ring = lambda: None
        self.app = create_app(self.backend, host=host)
        self.client = self.app.test_client()

    def client_with_key(self, name):
        with self.backend.database.write() as session:
            key = keys.create_key(session, name)
        client = self.app.test_client()
        client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {key}"
        return client


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    with closing(open_database(ServerSettings(data_dir=folder))) as database:
        migrations.upgrade(database)
    return folder


@pytest.fixture
def make_api(empty_store, tmp_path):
    with ExitStack() as stack:

        def make(host="127.0.0.1", **settings):
            folder = shutil.copytree(empty_store, tmp_path / "store")
            api = IdleApi(ServerSettings(data_dir=folder, loopback=host == "127.0.0.1", **settings), host)
            stack.callback(api.backend.database.close)
            return api

        yield make


@pytest.fixture
def api(make_api):
    return make_api()


@pytest.fixture
def client(api):
    return api.client


@pytest.fixture
def listen():
    """Serves an API on a real socket, and gives its address."""
    with ExitStack() as stack:

        def start(api):
            server = create_server(api.app, api.backend.settings, host="127.0.0.1", port=0)
            thread = threading.Thread(target=server.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(server.stop)
            return f"http://127.0.0.1:{server.port}"

        yield start

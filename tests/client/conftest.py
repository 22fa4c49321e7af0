import pytest

import bitpeak
from tests.support.servers import embedded


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with embedded(tmp_path_factory.mktemp("client"), checkpoint_seconds=0.2) as running:
        running.key = running.command("keys", "create", "tests").strip()
        yield running


@pytest.fixture
def client(service):
    with bitpeak.Client(service.url, service.key) as connected:
        yield connected

"""Every test here runs against real processes: the embedded service, and a worker with Redis and PostgreSQL."""

import pytest

from tests.support import servers
from tests.support.objectives import Objective

# Checkpoints come often, but not after every batch, so a crash leaves stored batches to replay.
SETTINGS = {"lease_seconds": 1.5, "checkpoint_seconds": 0.3, "max_attempts": 3, "slots": 2}


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    with servers.embedded(tmp_path_factory.mktemp("embedded"), **SETTINGS) as service:
        yield service


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with servers.cluster(tmp_path_factory.mktemp("cluster"), **SETTINGS) as service:
        yield service


@pytest.fixture(params=["embedded", "cluster"])
def service(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def objective():
    with Objective() as running:
        yield running

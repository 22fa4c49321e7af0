import pytest

from tests.support.objectives import Objective
from tests.support.servers import embedded


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    settings = {"slots": 2, "callback_backoff_seconds": 0.02, "callback_tries": 4, "max_answer_bytes": 100_000}
    with embedded(tmp_path_factory.mktemp("service"), log_level="debug", **settings) as running:
        yield running


@pytest.fixture
def objective():
    with Objective() as running:
        yield running

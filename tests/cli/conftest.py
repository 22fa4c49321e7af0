import sys

import pytest
from click.testing import CliRunner

from bitpeak._cli import main
from tests.support.servers import embedded


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with embedded(tmp_path_factory.mktemp("cli")) as running:
        yield running


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in this process, in a folder with a small matrix. An unhandled error fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "m.csv").write_text("a,b,c\n1,2,0\n2,-3,0\n0,0,-1\n")
    return lambda line, *more, **options: CliRunner().invoke(
        main, [*line.split(), *more], catch_exceptions=False, **options
    )

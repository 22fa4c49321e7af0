"""Programs written against the release keep working: nothing that it offered may be lost, and anything may be added."""

import json

import pytest
from click.testing import CliRunner

import bitpeak
from tests.released.problems import STORED, problem_named
from tests.released.records import VERSIONS, archive
from tests.released.surface import Surface, command_line
from tests.support.servers import embedded

FACTS = (STORED / "surface.txt").read_text().splitlines()
RECORD = json.loads((STORED / "surface.json").read_text())


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with embedded(tmp_path_factory.mktemp("surface"), allowed_hosts="bitpeak.example") as running:
        assert running.request("GET", "/v1/jobs", headers={"Host": "bitpeak.example"}).status == 200
        running.key = running.command("keys", "create", "tests").strip()
        yield running


def test_no_name_argument_flag_route_or_field_is_lost(service):
    surface = Surface(service)
    lost = surface.lost(FACTS, RECORD["required"])
    for version in VERSIONS:
        lost += surface.lost(**json.loads(archive(version)["surface.json"]))
    assert not lost, "\n".join(lost)


def test_a_loss_is_noticed_and_an_addition_is_not(service, monkeypatch):
    def read(path, colour, sense=None, format=None, index=1): ...

    monkeypatch.setattr(bitpeak, "read", read)
    monkeypatch.delattr(bitpeak.Job, "pause")
    monkeypatch.setattr(bitpeak.Job, "hurry", read, raising=False)
    assert Surface(service).lost(FACTS, RECORD["required"]) == [
        "bitpeak.Job.pause",
        "bitpeak.Job.pause()",
        "bitpeak.read(format) in place 1",
        "bitpeak.read(index) defaults to None",
        "bitpeak.read(index) in place 3",
        "bitpeak.read now requires colour",
    ]


@pytest.mark.parametrize("algorithm", RECORD["algorithms"])
def test_an_algorithm_takes_each_of_its_parameters(algorithm):
    choices = [{name: value} for name, values in RECORD["algorithms"][algorithm].items() for value in values]
    for params in [{}, *choices]:
        params |= {"kernel": "local"} if params.keys() & {"local_moves", "flip_weights"} else {}
        assert bitpeak.solve(problem_named("dense40"), algorithm, params, seed=1, max_evaluations=5).solutions


@pytest.mark.parametrize("name", RECORD["formats"])
def test_a_format_is_known(name, tmp_path):
    def refusal(format):
        with pytest.raises(bitpeak.InputError) as raised:
            bitpeak.read(tmp_path / "empty", format, "max")
        return str(raised.value).replace(repr(format), "")

    (tmp_path / "empty").touch()
    assert refusal(name) != refusal("unheard_of")


@pytest.mark.parametrize("name", [*RECORD["numeric_settings"], "BITPEAK_LOG_LEVEL", "BITPEAK_BROKER_URL"])
def test_a_setting_of_the_service_is_read(name, tmp_path):
    """The tests of the stores rely on those that take any text: the data folder, the database and allowed callbacks."""
    environment = {"BITPEAK_DATA_DIR": str(tmp_path), name: "nonsense"}
    result = CliRunner().invoke(command_line(), ["keys", "list"], env=environment)
    assert result.exit_code == 2
    assert name in result.output


def test_the_client_reads_its_settings(service, monkeypatch):
    monkeypatch.setenv("BITPEAK_URL", service.url)
    monkeypatch.setenv("BITPEAK_API_KEY", service.key)
    with bitpeak.Client() as client:
        assert client.url == service.url
        assert client.upload(bitpeak.Qubo([[1]], "max"))

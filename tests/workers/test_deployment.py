import os
import re
import socket
import subprocess
from dataclasses import fields

import pytest
import yaml
from click.testing import CliRunner

from bitpeak._base.errors import InputError
from bitpeak._cli import main
from tests.support.docs import run_examples
from tests.support.servers import BITPEAK, ROOT, free_port
from workers.settings import ServerSettings

VARIABLES = {f"BITPEAK_{setting.name.upper()}" for setting in fields(ServerSettings)} - {"BITPEAK_LOOPBACK"}


def test_the_examples_of_remote_objectives_work(service, tmp_path, capsys):
    run_examples("docs/reference/remote-objectives.md", tmp_path, service.url)
    assert capsys.readouterr().out.split() == ["8.0", "0.0", "3"]


def test_the_example_of_resuming_works(service, tmp_path):
    output = run_examples("docs/how-to/resuming.md", tmp_path, service.url)["__output__"]
    assert re.findall(r'"evaluations": ?(\d+)', output)[-1] == "5000"


def test_every_setting_is_documented():
    text = (ROOT / "docs/how-to/deployment.md").read_text() + (ROOT / "docs/reference/api.md").read_text()
    assert set(re.findall(r"^\| `(BITPEAK_\w+)`", text, re.MULTILINE)) == VARIABLES


def test_settings_are_read_from_the_environment():
    given = {
        "BITPEAK_LEASE_SECONDS": "2.5",
        "BITPEAK_CALLBACK_ALLOW": "a, b",
        "BITPEAK_SLOTS": "",
        "BITPEAK_LOOPBACK": "1",
    }
    assert ServerSettings.from_environment(given) == ServerSettings(lease_seconds=2.5, callback_allow=("a", "b"))


@pytest.mark.parametrize(
    ("variable", "text"),
    [
        ("LEASE_SECONDS", "0"),
        ("LEASE_SECONDS", "nan"),
        ("SLOTS", "1.5"),
        ("BROKER_URL", "amqp://x"),
        ("LOG_LEVEL", "loud"),
        ("PRUNE_OLDER_THAN", "30"),
        ("PRUNE_OLDER_THAN", "6M"),
    ],
)
def test_a_wrong_setting_is_named(variable, text):
    with pytest.raises(InputError, match=f"BITPEAK_{variable}"):
        ServerSettings.from_environment({f"BITPEAK_{variable}": text})


@pytest.mark.parametrize(
    ("command", "database", "complaint"),
    [
        ("worker", "", "BITPEAK_BROKER_URL is not set"),
        ("migrate", "nonsense", "BITPEAK_DATABASE_URL is not a URL"),
        ("migrate", "mysql://me:hush@host/name", "neither an SQLite file nor a PostgreSQL database"),
        ("migrate", "postgresql://me:hush@127.0.0.1:{port}/name", "check BITPEAK_DATABASE_URL"),
        ("migrate", "sqlite:///{folder}/notes.txt", "not a database"),
        ("migrate", "sqlite:///{folder}/notes.txt/bitpeak.db", "cannot create"),
    ],
)
def test_a_command_that_cannot_start_says_why_in_one_line(tmp_path, command, database, complaint):
    (tmp_path / "notes.txt").write_text("These are not tables. " * 20)
    result = CliRunner().invoke(
        main, [command], env={"BITPEAK_DATABASE_URL": database.format(port=free_port(), folder=tmp_path)}
    )
    assert result.exit_code in (1, 2) and complaint in result.output and "hush" not in result.output
    assert len(result.output.splitlines()) == 1


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*BITPEAK, "serve", "--port", str(taken.getsockname()[1])]
        environment = os.environ | {"BITPEAK_DATA_DIR": str(tmp_path)}
        done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2 and "choose another --host or --port" in done.stderr


def test_the_compose_file_runs_real_commands_exposes_only_the_api_and_has_no_default_secret():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    for name in ("api", "worker"):
        program, command, *arguments = services[name]["command"]
        assert program == "bitpeak" and main.get_command(None, command).make_context(command, arguments)
        assert set(services[name]["environment"]) - VARIABLES == {"PGPASSWORD"}
    settings = [item for service in services.values() for item in service.get("environment", {}).items()]
    assert {text.partition("?")[0] for name, text in settings if "PASSWORD" in name} == {"${POSTGRES_PASSWORD:"}

"""The Celery app, in memory and on real Redis servers."""

import shutil
import socket
import subprocess
import sys
import threading
import uuid
from urllib.parse import quote

import pytest
import redis

from bitpeak._base.errors import InputError
from tests.support.jobs import qubo
from tests.support.relays import Relay, certificate_for
from tests.support.servers import ROOT, Redis, embedded, eventually
from workers.queue import QUEUE, WORK_TASK, create_celery
from workers.settings import ServerSettings


def test_the_broker_in_memory_waits_for_a_message_instead_of_polling():
    """Fails when kombu has changed the private methods that this stands on."""
    with create_celery(ServerSettings()) as app, app.connection_for_read() as connection:
        connection.transport.polling_interval = 3600
        queue = connection.SimpleQueue(uuid.uuid4().hex)
        waiting = threading.Thread(target=queue.get, daemon=True)
        channel, looks = queue.channel, []
        get = channel._get
        channel._get = lambda *arguments, **options: looks.append(1) or get(*arguments, **options)
        waiting.start()
        waiting.join(0.1)
        queue.put("work")
        waiting.join(30)
        assert looks and not waiting.is_alive()


PASSWORD = "hu/sh?#@;"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("redis")
    server = Redis(folder, "--requirepass", PASSWORD, "--unixsocket", str(folder / "s")).start()
    server.fields = {"port": server.port, "password": quote(PASSWORD, safe=""), "socket": folder / "s"}
    yield server
    server.kill()


def delivers(url, broker, db):
    with (
        redis.Redis("127.0.0.1", broker.port, db, PASSWORD) as client,
        create_celery(ServerSettings(broker_url=url)) as app,
    ):
        client.flushall()
        with app.connection_for_write() as connection:
            app.send_task(WORK_TASK, connection=connection)
        return client.llen(QUEUE) == 1


@pytest.mark.parametrize(
    "url",
    [
        "redis://:{password}@127.0.0.1:{port}/3?socket_timeout=2.5&socket_keepalive=false",
        "redis://default:{password}@127.0.0.1:{port}?db=3&health_check_interval=10",
        "redis://127.0.0.1:{port}/3?password={password}",
        "redis+socket://:{password}@{socket}?virtual_host=3",
        "redis+socket://{socket}?db=3&password={password}&socket_timeout=2",
    ],
)
def test_the_usual_forms_of_a_redis_url_work(broker, url):
    url = url.format(**broker.fields)
    assert delivers(url, broker, db=3)
    assert "sh" not in create_celery(ServerSettings(broker_url=url)).connection_for_read().as_uri().partition("/tmp")[0]


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("redis://:hush/up@127.0.0.1", "percent-encoded"),
        ("redis://:1?hush=up@127.0.0.1", "percent-encoded"),
        ("redis://:hush#up@127.0.0.1", "percent-encoded"),
        ("redis://:hush@127.0.0.1:port", "cannot be read"),
        ("redis://:hush@127.0.0.1/first", "wrong db"),
        ("redis://:hush@127.0.0.1?socket_timeout=soon", "wrong socket_timeout"),
        ("redis://:hush@127.0.0.1?sockets=2", "unknown option 'sockets'"),
        ("rediss://:hush@127.0.0.1?ssl_ca_certs=absent.pem", "a file that exists"),
        ("sentinel://:hush@127.0.0.1", "master_name"),
    ],
)
def test_a_wrong_url_is_refused_at_once_without_its_password(url, complaint):
    with pytest.raises(InputError, match=complaint) as refused:
        ServerSettings(broker_url=url)
    assert "hush" not in str(refused.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_the_certificate_is_verified_unless_that_is_turned_off(broker, tmp_path):
    tls, certificate = certificate_for("localhost", tmp_path)
    with Relay(("127.0.0.1", broker.port), tls) as relay:
        url = f"rediss://:{broker.fields['password']}@{{}}:{relay.port}/0?{{}}".format
        assert delivers(url("localhost", f"ssl_ca_certs={certificate}"), broker, db=0)
        assert delivers(url("127.0.0.1", "ssl_cert_reqs=none"), broker, db=0)
        for host, query in [("localhost", ""), ("127.0.0.1", f"ssl_ca_certs={certificate}")]:
            with pytest.raises(Exception, match="certificate verify failed"):
                delivers(url(host, query), broker, db=0)


def test_a_cluster_works_through_sentinel_and_answers_celerys_tools(broker, tmp_path):
    def celery(*arguments):
        command = [sys.executable, "-m", "celery", "-A", "workers", *arguments]
        return subprocess.run(command, env=service.environment, cwd=ROOT, capture_output=True, text=True, timeout=100)

    (tmp_path / "sentinel.conf").write_text(
        f'sentinel monitor main 127.0.0.1 {broker.port} 1\nsentinel auth-pass main "{PASSWORD}"\nrequirepass watch\n'
    )
    sentinel = Redis(tmp_path, str(tmp_path / "sentinel.conf"), "--sentinel")
    sentinel.command = [part for part in sentinel.command if part not in ("--save", "")]
    with socket.socket() as gone:
        gone.bind(("127.0.0.1", 0))
        hosts = f"127.0.0.1:{gone.getsockname()[1]};sentinel://127.0.0.1:{sentinel.port}"
        url = f"sentinel://:{broker.fields['password']}@{hosts}/2?master_name=main&sentinel_password=watch"
        try:
            sentinel.start()
            with embedded(tmp_path, broker_url=url, log_level="debug") as service:
                worker = service.add_worker()
                assert service.solve(qubo([[1]]), max_evaluations=10)["status"] == "succeeded"
                eventually(lambda: "Celery task received" in worker.log)
                assert f"bitpeak-{worker.popen.pid}@" in eventually(lambda: celery("inspect", "ping").stdout)
                assert "run `bitpeak worker`" in celery("worker").stderr
                with create_celery(ServerSettings(broker_url=url)) as app:
                    app.control.shutdown()
                assert worker.popen.wait(60) == 0 and "hu/sh" not in service.log and "hu%2Fsh" not in service.log
        finally:
            sentinel.kill()

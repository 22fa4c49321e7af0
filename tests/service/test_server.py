"""The HTTP server, over real sockets."""

import inspect
import json
import select
import socket
import tempfile
import time
import urllib.error
import urllib.request

import pytest
import urllib3
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.task import ErrorTask

from service import server
from tests.service.examples import QUBO


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(server._Channel, HTTPChannel), (server._ErrorTask, ErrorTask), (server._Request, HTTPRequestParser)],
)
def test_waitress_still_has_what_we_override(ours, theirs):
    for name, value in vars(ours).items():
        if not name.startswith("_"):
            assert hasattr(theirs, name), name
            if inspect.isfunction(value):
                assert list(inspect.signature(value).parameters) == list(
                    inspect.signature(getattr(theirs, name)).parameters
                )


LARGE = json.dumps(QUBO).ljust(2**23).encode()


def reply_to_headers(url, *headers):
    """All that the server sends while it has no byte of the body."""
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), timeout=20) as connection:
        connection.sendall("\r\n".join(["POST /v1/problems HTTP/1.1", "Host: localhost", *headers, "", ""]).encode())
        return connection.makefile("rb").read().decode()


@pytest.mark.parametrize("framing", ["Content-Length: 1000000000", "Transfer-Encoding: chunked"])
@pytest.mark.parametrize("more", ["Accept: */*", "Expect: 100-continue", "Authorization: Bearer wrong"])
def test_a_request_without_a_key_is_refused_before_its_body(make_api, listen, framing, more):
    reply = reply_to_headers(listen(make_api(host="0.0.0.0")), framing, more)
    assert reply.startswith("HTTP/1.1 401 Unauthorized") and "Www-Authenticate" in reply and "keys create" in reply


def test_a_body_that_is_too_large_is_not_invited(api, listen):
    assert reply_to_headers(listen(api), "Content-Length: 9999999999", "Expect: 100-continue").startswith(
        "HTTP/1.1 413"
    )


@pytest.mark.parametrize(("settings", "status"), [({"host": "0.0.0.0"}, 401), ({"max_body_bytes": 1000}, 413)])
def test_a_client_that_sends_all_before_it_reads_gets_its_refusal(make_api, listen, settings, status):
    with pytest.raises(urllib.error.HTTPError) as refused:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"{listen(make_api(**settings))}/v1/problems", LARGE
        )
    assert json.load(refused.value)["status"] == status


def test_admitted_bodies_follow_each_other_on_one_connection(api, listen):
    with urllib3.connection_from_url(listen(api), retries=False, timeout=60) as pool:
        bodies = [(LARGE, {}), (iter([LARGE]), {}), (LARGE, {"Expect": "100-continue"})]
        statuses = [pool.request("POST", "/v1/problems", body=body, headers=more).status for body, more in bodies]
        assert (statuses, pool.num_connections) == ([201, 200, 200], 1)


def test_a_body_is_invited_once_though_the_loop_wakes_meanwhile(api, listen, monkeypatch):
    invitations = []

    def send_and_linger(channel, data, do_close=True):
        sent = HTTPChannel.send(channel, data, do_close)
        if b"100 Continue" in data:
            invitations.append(data)
            channel.server.pull_trigger()
            time.sleep(0.2)
        return sent

    monkeypatch.setattr(server._Channel, "send", send_and_linger)
    headers = {"Expect": "100-continue"}
    reply = urllib3.request("POST", f"{listen(api)}/v1/problems", body=LARGE, headers=headers, retries=False)
    assert (reply.status, len(invitations)) == (201, 1)


def test_a_body_that_finds_no_room_is_refused_by_that_cause(api, listen, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda *_: open("/dev/full", "w+b", buffering=0))  # noqa: PTH123, SIM115
    reply = urllib3.request("POST", f"{listen(api)}/v1/problems", body=LARGE, retries=False)
    assert reply.status == 503 and "No space left" in reply.json()["detail"]


def test_it_serves_where_there_is_no_poll(api, listen, monkeypatch):
    monkeypatch.delattr(select, "poll")
    assert reply_to_headers(listen(api), "Connection: close").startswith("HTTP/1.1 422")

import base64
import email.utils
import shutil
import socket
import threading
import time
from contextlib import closing

import pytest

from tests.support.objectives import Objective, Reply
from tests.support.relays import certificate_for
from workers import endpoint
from workers.addresses import AddressGuard
from workers.endpoint import Address, DeliveryError, Endpoint, seconds_after

BODY = b'{"x": [[1]]}'


def opened(url, answers=("127.0.0.1",), allowed=("127.0.0.1",)):
    """The name resolves to each of `answers` in turn, and then no more."""
    turns = iter(answers)
    guard = AddressGuard(allowed, allow_private=False, resolver=lambda host, port: [next(turns)])
    return closing(Endpoint(Address("url", url), guard, timeout=30, max_bytes=1000))


def test_the_request_goes_to_the_address_that_was_checked_under_the_name_that_was_given(objective):
    with opened(f"http://me:p%40ss@pinned.test:{objective.port}/a b?c=1") as target:
        assert [target.post("id", BODY)[0] for _ in range(2)] == [200, 200]
    call = objective.calls[0]
    assert (call.headers["host"], call.path) == (f"pinned.test:{objective.port}", "/a%20b?c=1")
    assert base64.b64decode(call.headers["authorization"].removeprefix("Basic ")) == b"me:p@ss"


def test_every_new_connection_is_checked_again(objective):
    objective.behaviour = lambda call: Reply(headers={"Connection": "close"})
    with opened(f"http://shifty.test:{objective.port}/", answers=["127.0.0.1", "127.0.0.2"]) as target:
        target.post("id", BODY)
        with pytest.raises(DeliveryError, match="not a public address") as caught:
            target.post("id", BODY)
    assert not caught.value.may_pass and len(objective.calls) == 1


def test_a_last_check_that_fails_holds_the_body_back(objective):
    with opened(objective.url, answers=["127.0.0.1"] * 2) as target:
        with pytest.raises(ZeroDivisionError):
            target.post("first", BODY, last_check=lambda: 1 / 0)
        target.post("second", b'{"x": [[0]]}')
    assert objective.points == [(0,)]


def test_an_answer_that_is_cut_short_may_be_tried_again(objective):
    objective.behaviour = lambda call: Reply(body=iter([b'{"val']), headers={"Content-Length": 50})
    with opened(objective.url) as target, pytest.raises(DeliveryError) as caught:
        target.post("id", BODY)
    assert caught.value.may_pass


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_the_certificate_must_be_for_the_name(tmp_path, monkeypatch, request):
    tls, certificate = certificate_for("right.test", tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    endpoint._tls.cache_clear()
    request.addfinalizer(endpoint._tls.cache_clear)
    with Objective(tls=tls) as objective:
        with opened(f"https://right.test:{objective.port}/") as target:
            assert [target.post("id", BODY)[0] for _ in range(2)] == [200, 200]
        with (
            opened(f"https://wrong.test:{objective.port}/") as target,
            pytest.raises(DeliveryError, match="not trusted"),
        ):
            target.post("id", BODY)


def test_interim_replies_before_the_answer_are_passed_over():
    def answer():
        with server.accept()[0] as connection:
            for _ in range(2):
                request = b""
                while not request.endswith(BODY):
                    request += connection.recv(4096)
                connection.sendall(b"HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n")
                connection.sendall(b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        with opened(f"http://127.0.0.1:{server.getsockname()[1]}/") as target:
            assert [target.post("id", BODY)[:2] for _ in range(2)] == [(200, b"{}")] * 2


def test_retry_after_is_read_as_seconds_or_a_date():
    assert seconds_after(email.utils.formatdate(time.time() + 600, usegmt=True)) == pytest.approx(600, abs=30)
    assert [seconds_after(text) for text in ["7", "", "soon", "-3", "nan", "1e99"]] == [7, 0, 0, 0, 0, 3600]

"""The client against a real service, over a connection that fails."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import bitpeak
from tests.support.problems import Recorder, quadratic_values, random_matrix
from tests.support.servers import PATIENCE, eventually

MATRIX = random_matrix(30)
SMC = {"algorithm": "smc", "params": {"particles": 64}, "seed": 3, "max_evaluations": 300}


@pytest.fixture
def relay(service):
    """Passes requests on. Each entry of `faults` spoils one: "lose" drops its reply, and a status refuses it."""

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            fault = server.faults.pop(0) if server.faults else None
            status, data = fault, b"<html>"
            if not isinstance(fault, int):
                headers = {name: text for name, text in self.headers.items() if name != "Host"}
                reply = service.request(self.command, self.path, headers=headers, body=body)
                status, data = reply.status, reply.data
            if fault != "lose":
                self.send_response_only(status)
                self.end_headers()
                self.wfile.write(data)

        do_GET = do_POST = do_DELETE = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.faults, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_lost_replies_and_passing_refusals_make_one_job_and_delete_it_once(relay, service):
    client = bitpeak.Client(relay.url, service.key)
    relay.faults += [None, 503, "lose", 429, "lose"]
    job = client.submit(bitpeak.Qubo(MATRIX, "max"), **SMC, name="just once")
    assert [fields["id"] for fields in client.jobs(name="just once")] == [job.id]
    relay.faults += ["lose"]
    job.delete()
    assert not list(client.jobs(name="just once"))


def test_a_lost_reply_to_ask_or_tell_strands_no_batch(relay, service):
    client, function = bitpeak.Client(relay.url, service.key), Recorder(lambda x: x.sum(axis=1))
    job = client.submit({"type": "external", "sense": "max", "size": 8, "timeout": 600}, **SMC | {"max_evaluations": 2})
    evaluator = client.job(job.id, function)
    eventually(job.batches)
    relay.faults += ["lose", None, "lose"]
    assert evaluator.wait(PATIENCE).evaluations == len(function.points) == 2


def test_a_request_that_would_count_twice_is_not_repeated(relay, service):
    client = bitpeak.Client(relay.url, service.key)
    problem_id = client.upload({"type": "external", "sense": "max", "size": 2, "cache": False})["id"]
    relay.faults += [None, "lose"]
    with pytest.raises(bitpeak.UnreachableError):
        client.import_evaluations(problem_id, [[0, 1]], [1])
    assert client.evaluations(problem_id)[1].tolist() == [1]


@pytest.mark.parametrize("status", [200, 302, 500])
def test_another_kind_of_server_is_reported_at_once(relay, status):
    relay.faults += [status]
    with pytest.raises(bitpeak.ServiceError, match="URL") as error:
        bitpeak.Client(relay.url).health()
    assert error.value.status == status


def test_an_address_where_nothing_listens_is_unreachable():
    with socket.socket() as deaf, pytest.raises(bitpeak.UnreachableError, match="refused"):
        deaf.bind(("127.0.0.1", 0))
        bitpeak.Client(f"127.0.0.1:{deaf.getsockname()[1]}", retry_seconds=0.1).health()


def test_waiting_and_events_outlive_a_restart_and_no_point_is_paid_twice(service):
    def objective(x):
        if len(function.batches) == 2:
            service.api.kill()
            restarts.append(pool.submit(service.api.start))
        return quadratic_values(MATRIX, x)

    function, restarts = Recorder(objective), []
    job = bitpeak.Client(service.url, service.key, retry_seconds=0).submit(bitpeak.BlackBox(function, 30, "max"), **SMC)
    events = job.events()
    next(events)
    with ThreadPoolExecutor() as pool:
        later_events = pool.submit(list, events)
        result = job.wait(timeout=200)
        restarts[0].result()
    assert later_events.result()[-1]["status"] == "succeeded"
    assert len(function.points) == len(set(function.points)) == result.evaluations
    calm = bitpeak.solve(bitpeak.BlackBox(lambda x: quadratic_values(MATRIX, x), 30, "max"), **SMC)
    assert result.solutions == calm.solutions

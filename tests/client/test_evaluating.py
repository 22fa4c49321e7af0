"""`Job.wait` as an evaluator, and batches by hand."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

import bitpeak
from bitpeak._client import held_batches
from tests.support.servers import ROOT, eventually

OPTIONS = {"kind": [True, 1, "1", None], "n": range(0, 30, 10)}
AS_JSON = {"type": "external", "sense": "max", "options": {"kind": ["a", "b", "c"], "n": {"from": 1, "to": 9}}}
LOCAL_SEARCH = {"algorithm": "local_search", "seed": 1}
TERMINATED = """
import pickle, signal, sys
client, job_id = pickle.load(sys.stdin.buffer)
client.job(job_id, lambda point: signal.raise_signal(signal.SIGTERM)).wait()
"""


def exported(job, service):
    return service.get(f"/v1/jobs/{job.id}/evaluations")["items"]


def test_options_come_back_as_they_were_given_and_constraints_hold(client):
    def score(point):
        seen.append(repr(point))
        return point[2, "n"] + (point["kind"] is True)

    seen, options = [], {"kind": OPTIONS["kind"], (2, "n"): OPTIONS["n"]}
    rules = [bitpeak.Constraint({(2, "n"): 1, ("kind", True): 5}, at_most=20)]
    job = client.submit(bitpeak.Choices(score, options, "max", constraints=rules), max_evaluations=50, ordered=False)
    result = job.wait()
    assert (result.value, result.evaluations, len(set(seen)), job.info()["ordered"]) == (20, 11, 11, False)
    assert (result.assignment[2, "n"], job.info()["batch_size"]) == (20, 1)
    kinds = {repr(point["kind"]) for point in client.evaluations(job.problem_id)[0]}
    assert kinds == {"True", "1", "'1'", "None"}
    assert client.job(job.id).result().assignment["kind"] is not True
    with pytest.raises(bitpeak.InputError, match="problem_id"):
        client.submit(bitpeak.Choices(score, options, "max"), max_evaluations=5, problem_id=job.problem_id)


def test_calls_overlap_and_an_ordered_job_gives_the_result_of_solve(client):
    def score(x):
        return x @ np.arange(-6, 6)

    settings = LOCAL_SEARCH | {"max_evaluations": 30, "batch_size": 2, "concurrency": 3}
    here = bitpeak.solve(bitpeak.BlackBox(score, 12, "max"), **settings)
    callers = set()

    def overlapping(x):
        callers.add(threading.get_ident())
        eventually(lambda: len(callers) == 3)
        return score(x)

    assert client.submit(bitpeak.BlackBox(overlapping, 12, "max"), **settings).wait().solutions == here.solutions


@pytest.mark.parametrize("concurrency", [1, 2])
def test_a_batch_is_renewed_during_a_call_and_is_paid_once_and_named(client, service, concurrency, monkeypatch):
    def slow(x):
        calls.append(x)
        expiries = set()
        eventually(lambda: expiries.add(job.batches()[0]["expires_at"]) or len(expiries) == 3)
        assert job.ask() is None
        return x.sum(axis=1)

    monkeypatch.setattr(held_batches, "_RENEWALS_A_TIMEOUT", 6000)  # Often, though it is far from running out.
    calls, problem = [], {"type": "external", "sense": "max", "size": 8, "timeout": 600}
    job = client.submit(problem, **LOCAL_SEARCH, max_evaluations=1)
    client.job(job.id, slow, concurrency=concurrency).wait()
    assert (len(calls), job.info()["repeats"]) == (1, 0)
    assert exported(job, service)[0]["evaluator"] == f"{socket.gethostname()}:{os.getpid()}"


def test_rows_are_told_as_they_finish_and_an_exception_gives_back_the_rest(client):
    def fragile(point):
        if len(seen) == 2:
            eventually(lambda: len(job.evaluations()[1]) == 2)
            raise ZeroDivisionError
        seen.append(point)
        return point["n"]

    seen, job = [], client.submit(AS_JSON, **LOCAL_SEARCH, max_evaluations=5, batch_size=5)
    with pytest.raises(ZeroDivisionError):
        client.job(job.id, fragile).wait()
    assert (job.status, [batch["state"] for batch in job.batches()]) == ("running", ["waiting"])
    client.job(job.id, lambda point: seen.append(point) or 0).wait()
    assert len(seen) == len({repr(point) for point in seen}) == 5


def test_sigterm_gives_the_batch_back_and_still_ends_the_process_that_got_a_pickled_client(client):
    job = client.submit(AS_JSON | {"timeout": 600}, **LOCAL_SEARCH, max_evaluations=1)
    done = subprocess.run([sys.executable, "-c", TERMINATED], input=pickle.dumps((client, job.id)), cwd=ROOT)
    assert done.returncode == -signal.SIGTERM
    assert [batch["state"] for batch in job.batches()] == ["waiting"]
    assert pickle.loads(pickle.dumps(job)).cancel().status == "cancelled"


def test_batches_are_listed_renewed_told_in_part_released_and_corrected(client, service):
    job = client.submit(AS_JSON, **LOCAL_SEARCH, max_evaluations=3)
    batch_id, points = job.ask(count=3, evaluator="bench 2")
    job.tell(batch_id, [None, 99], rows=range(1, 3), errors=["burnt", None])
    job.renew(batch_id, timeout=500)
    (batch,) = job.batches()
    assert (batch["rows"], batch["evaluator"], batch["expires_at"] is None) == ([0], "bench 2", False)
    assert [(item["assignment"], item.get("error")) for item in exported(job, service)] == [
        (points[1], "burnt"),
        (points[2], None),
    ]
    assert client.import_evaluations(job.problem_id, points[2], 9.9, replace=True)["corrected"] == 1
    job.release(batch_id)
    assert client.job(job.id, lambda point: 5 if point == points[0] else 1 / 0).wait().value == 9.9
    assert client.update_problem(job.problem_id, timeout=7, concurrency=4)["concurrency"] == 4


@pytest.mark.parametrize("is_joined", [False, True])
def test_a_job_without_a_feasible_point_raises_as_solve_does(client, is_joined):
    rules = [bitpeak.Constraint(["a", "b"], at_least=3), bitpeak.Constraint(["a"], at_least=4, name="four")]
    problem = bitpeak.Qubo([[1, 0], [0, 1]], "min", variables=["a", "b"], constraints=rules)
    job = client.submit(problem, max_evaluations=100)
    with pytest.raises(bitpeak.InfeasibleError) as raised:
        (client.job(job.id) if is_joined else job).wait()
    closest = raised.value.closest
    assert (raised.value.proved, list(closest.assignment)) == (True, ["a", "b"])
    assert (raised.value.violations, closest.value) == (problem.violations(closest.x), problem.evaluate(closest.x))
    assert raised.value.violations.keys() == {0, "four"}
    with pytest.raises(bitpeak.InfeasibleError):
        job.result()

import json
import os
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import urllib3

from bitpeak import ObjectiveError
from bitpeak._cli.objective.function import Function
from tests.support.problems import all_points
from tests.support.servers import PATIENCE, ROOT

SMC = {"algorithm": "smc", "params": {"particles": 64}, "max_evaluations": 100, "batch_size": 8}
# Named like one of the service's packages, which must not get in its way.
MODELS = """
import os, time

def score(x):
    with open("calls", "a") as calls:
        print(os.getpid(), file=calls)
    if len(x) == 1:
        os._exit(1) if x[0] else 1 / 0
    while len(x) == 2 and len(set(open("calls"))) < 2:
        time.sleep(0.01)
    return sum(x) - 2 * x[0]
"""


@pytest.fixture
def reference(run):
    """Saves source as a new module, and names its function `f`."""

    def saved(source):
        path = Path(f"module_{uuid.uuid4().hex}.py")
        path.write_text(f"import numpy as np, bitpeak\n{source}\n")
        return f"{path.resolve()}:f"

    return saved


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda x: sum(x) - 2 * x[0]",
        "f = lambda X: sum(X) - 2 * X[0]",
        "f = lambda X: X.sum() - 2 * X.flat[0]",
        "f = lambda x: np.array([x.sum() - 2 * x[0]])",
        "f = lambda x: x @ [-1, 1, 1]",
        "f = lambda x: x.sum(axis=1) - 2.0 * x[:, 0]",
        "f = lambda x: [int(row.sum()) - 2 * int(row.flat[0]) for row in x]",
        "f = lambda batch: batch @ [[-1], [1], [1]]",
        "f = bitpeak.BlackBox(lambda x: x @ [-1, 1, 1], 3, 'max')",
    ],
)
def test_a_function_of_a_point_or_of_a_batch_is_told_apart_even_on_a_square_batch(reference, source):
    function, points = Function(reference(source), None), all_points(3)
    values = [*function(points[3:6]), *function(points)]
    assert values == [2, -1, 0, *(points @ [-1, 1, 1])]


def test_finding_out_costs_no_evaluation_and_none_marks_a_failed_point(reference):
    name = reference("calls = []\ndef f(x):\n    calls.append(x)\n    return None if x[0] else 1")
    assert np.array_equal(Function(name, None)(all_points(2)), [1, 1, np.nan, np.nan], equal_nan=True)
    assert len(sys.modules[Path(name.removesuffix(":f")).stem].calls) == 4


@pytest.mark.parametrize(
    ("source", "takes_batch", "message"),
    [
        ("f = lambda x: 1 / 0", None, r"raised ZeroDivisionError: division by zero \(module_\w+.py, line 2\)$"),
        ("f = lambda x: 'high'", None, "given one point, .* not one number. Given a batch"),
        ("f = lambda x: x.sum()", True, "1 entries for a batch of 4"),
    ],
)
def test_a_faulty_function_is_described_in_one_line(reference, source, takes_batch, message):
    with pytest.raises(ObjectiveError, match=message):
        Function(reference(source), takes_batch)(all_points(2))


@contextmanager
def objective(folder, *options):
    (folder / "models.py").write_text(MODELS)
    command = [sys.executable, "-m", "bitpeak", "objective", "models:score", *options]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def post(url, document, **options):
    return urllib3.request("POST", url, json=document, retries=False, timeout=PATIENCE, **options)


def test_a_signed_callback_serves_a_job_and_refuses_everyone_else(service, tmp_path):
    with objective(tmp_path, "--port", "0", "--secret", "open sesame!") as server:
        url = server.stdout.readline().split()[-1]
        job = service.solve(
            {"type": "callback", "sense": "max", "size": 4, "url": url, "secret": "open sesame!"}, **SMC
        )
        assert job["best"]["x"] == [0, 1, 1, 1]
        forged = {"webhook-id": "a", "webhook-timestamp": "1e999", "webhook-signature": "v1,AAAA"}
        assert [post(url, {"x": [[0, 1, 1]]}, headers=headers).status for headers in ({}, forged)] == [401, 401]
        assert len((tmp_path / "calls").read_text().split()) == job["evaluations"]
        server.terminate()
        assert server.wait(PATIENCE) == 0


def test_processes_share_a_batch_evaluate_it_once_and_survive_a_crash(tmp_path):
    with objective(tmp_path, "--port", "0", "--processes", "2", "--point") as server, ThreadPoolExecutor() as pool:
        url = server.stdout.readline().split()[-1]
        batch = {"job_id": "a", "batch_id": "b", "x": all_points(2).tolist()}
        answers = pool.map(lambda _: post(url, batch).json(), range(3))
        assert list(answers) == [{"values": [0, 1, -1, 0]}] * 3
        calls = (tmp_path / "calls").read_text().split()
        assert (len(calls), len(set(calls))) == (4, 2)
        assert "ZeroDivisionError" in post(url, {"x": [[0]]}).json()["detail"]
        assert "died" in post(url, {"x": [[1]]}).json()["detail"]
        assert post(url, {"x": [[0, 1, 1]]}).json() == {"values": [2]}
        assert [post(url, wrong).status for wrong in ([], {"x": []}, {"x": [[2]]}, {"x": [[0], [0, 1]]})] == [400] * 4
        assert post(url, batch, headers={"Origin": "https://example.org"}).status == 403


def test_an_evaluator_pulls_a_job_until_it_ends(service, tmp_path):
    job_id = service.submit({"type": "external", "sense": "min", "size": 4}, **SMC)
    with objective(tmp_path, "--job", job_id, "--url", service.url, "--json") as evaluator:
        job = json.loads(evaluator.communicate(timeout=PATIENCE)[0])
    assert (evaluator.returncode, job["status"], job["best"]["value"]) == (0, "succeeded", -1)

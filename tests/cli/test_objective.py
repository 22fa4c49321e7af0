import json
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import urllib3

from bitpeak import ObjectiveError
from bitpeak._cli.evaluating.function import Function
from bitpeak._client.objective import Points
from tests.support.commands import is_running, lines_of, started
from tests.support.problems import all_points
from tests.support.servers import PATIENCE, eventually

SMC = {"algorithm": "smc", "params": {"particles": 64}, "max_evaluations": 100, "batch_size": 8}
# Named like one of the service's packages, which must not get in its way.
MODELS = """
import os, time

def score(x):
    with open("calls", "a") as calls:
        print(os.getpid(), file=calls)
    if len(x) == 1 or sum(x) == 5:
        os._exit(1) if x[0] else 1 / 0
    while len(x) == 2 and len(set(open("calls"))) < 2:
        time.sleep(0.01)
    return sum(x) - 2 * x[0]
"""


def values_of(function, x):
    return np.concatenate(list(function.values_of(Points(x))))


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
    values = [*values_of(function, points[3:6]), *values_of(function, points)]
    assert values == [2, -1, 0, *(points @ [-1, 1, 1])]


def test_finding_out_costs_no_evaluation_and_none_marks_a_failed_point(reference):
    name = reference("calls = []\ndef f(x):\n    calls.append(x)\n    return None if x[0] else 1")
    assert np.array_equal(values_of(Function(name, None), all_points(2)), [1, 1, np.nan, np.nan], equal_nan=True)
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
        values_of(Function(reference(source), takes_batch), all_points(2))


def objective(folder, *options):
    (folder / "models.py").write_text(MODELS)
    return started(folder, "objective", "models:score", *options)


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
        before = len(lines_of(tmp_path / "calls"))
        assert post(url, {"job_id": "a", "batch_id": "c", "x": [[1, 1, 1, 1, 1], [0, 0, 0, 0, 1]]}).status == 500
        assert post(url, {"job_id": "a", "batch_id": "d", "x": [[0, 0, 0, 0, 1]]}).json() == {"values": [1]}
        assert len(lines_of(tmp_path / "calls")) == before + 2
        assert [post(url, wrong).status for wrong in ([], {"x": []}, {"x": [[2]]}, {"x": [[0], [0, 1]]})] == [400] * 4
        assert post(url, batch, headers={"Origin": "https://example.org"}).status == 403


def test_an_evaluator_pulls_a_job_until_it_ends(service, tmp_path):
    job_id = service.submit({"type": "external", "sense": "min", "size": 4}, **SMC)
    with objective(tmp_path, "--job", job_id, "--url", service.url, "--json") as evaluator:
        job = json.loads(evaluator.communicate(timeout=PATIENCE)[0])
    assert (evaluator.returncode, job["status"], job["best"]["value"]) == (0, "succeeded", -1)


def test_a_point_that_crashes_or_raises_is_stored_with_its_cause_and_the_others_are_paid_once(run, reference, service):
    name = reference("""import os
def f(point):
    print(point["n"], file=open("calls", "a"), flush=True)
    return os.kill(os.getpid(), 9) if point["n"] == 1 else 1 / (point["n"] - 4)""")
    problem = {"type": "external", "sense": "max", "options": {"n": {"from": 0, "to": 5}}}
    job_id = service.submit(problem, max_evaluations=6, batch_size=6, initial=[{"n": 0}])
    done = run(f"objective {name} --job {job_id} --url {service.url} --json")
    assert (done.exit_code, json.loads(done.stdout)["best"]["assignment"]) == (0, {"n": 5})
    stored = service.get(f"/v1/jobs/{job_id}/evaluations")["items"]
    errors = {item["assignment"]["n"]: item.get("error") for item in stored}
    assert "SIGKILL" in errors.pop(1) and "ZeroDivisionError" in errors.pop(4) and not any(errors.values())
    assert [n for n in sorted(lines_of("calls")) if n not in "14"] == ["0", "2", "3", "5"]


def test_all_processes_get_points_from_a_job_that_was_made_for_one_evaluator(run, service, tmp_path):
    (tmp_path / "models.py").write_text(MODELS)  # On two bits it waits for a second process.
    job_id = run(f"jobs create --size 2 --sense max --max-evaluations 4 --url {service.url}").stdout.strip()
    done = run(f"objective models:score --processes 2 --job {job_id} --url {service.url} --json")
    assert (json.loads(done.stdout)["best"]["x"], len(lines_of("calls"))) == ([0, 1], 4)


def test_a_function_that_never_worked_ends_its_evaluator_and_fails_no_point(run, reference, service):
    job_id = service.submit({"type": "external", "sense": "max", "size": 4}, **SMC)
    done = run(f"objective {reference('f = lambda x: typo')} --job {job_id} --url {service.url}")
    assert (done.exit_code, "NameError" in done.stderr) == (1, True)
    assert service.job(job_id)["batches"] == {"out": 0, "waiting": 1}
    assert not service.get(f"/v1/jobs/{job_id}/evaluations")["items"]


def test_sigterm_ends_the_commands_and_gives_their_points_to_the_next_evaluator(run, service, tmp_path):
    job_id = run(f"jobs create --size 6 --sense max --max-evaluations 5 --url {service.url}").stdout.strip()
    line = f"objective --job {job_id[-8:]} --url {service.url} --concurrency 3 -- sh -c"
    with started(tmp_path, *line.split(), "echo {bits} >> first; sleep 600 & echo $! >> pids; wait") as evaluator:
        eventually(lambda: len(lines_of("pids")) == 3)
        evaluator.terminate()
        assert evaluator.wait(PATIENCE) == 130
    assert service.job(job_id)["batches"]["out"] == 0
    eventually(lambda: not any(map(is_running, lines_of("pids"))))
    assert run(line, "echo {bits} >> second; echo 1").exit_code == 0
    assert len(lines_of("second")) == 5 and set(lines_of("first")) < set(lines_of("second"))


def test_a_cancel_ends_a_command_that_hangs(run, service, tmp_path):
    job_id = service.submit({"type": "external", "sense": "max", "size": 4}, **SMC)
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: eventually(lambda: lines_of("pid")) and service.post(f"/v1/jobs/{job_id}/cancel"))
        done = run(f"objective --job {job_id} --url {service.url} -- sh -c", "echo $$ > pid; exec sleep 600")
    assert (done.exit_code, is_running(lines_of("pid")[0])) == (0, False)


def test_a_command_is_served_with_options_and_the_causes_of_failures(service, tmp_path):
    script = "echo {n} >> calls; [ {n} = 3 ] && { echo too hot >&2; exit 1; }; echo {n}"
    with started(tmp_path, "objective", "--port", "0", "--concurrency", "2", "--", "sh", "-c", script) as server:
        url = server.stdout.readline().split()[-1]
        job = service.solve({"type": "callback", "sense": "max", "options": {"n": [1, 2, 3]}, "url": url}, **SMC)
        assert post(url, {"x": [[0]], "assignments": []}).status == 400
    assert (job["best"]["assignment"], sorted(lines_of(tmp_path / "calls"))) == ({"n": 2}, ["1", "2", "3"])
    assert "too hot" in str(service.get(f"/v1/jobs/{job['id']}/evaluations"))

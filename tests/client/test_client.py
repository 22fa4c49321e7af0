import gzip
import pickle

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._client.bodies import upload_request
from tests.support.docs import run_examples
from tests.support.problems import Recorder, all_points, quadratic_values, random_matrix
from tests.support.servers import eventually

MATRIX = random_matrix(30)
SMC = {"algorithm": "smc", "params": {"particles": 64}, "seed": 3, "max_evaluations": 500}


def black_box(function=None, size=30, **options):
    return bitpeak.BlackBox(function or (lambda x: quadratic_values(MATRIX, x)), size, "max", **options)


def without_seconds(history):
    return [entry | {"seconds": None} for entry in history]


def test_a_job_gives_the_result_of_a_local_run_with_names_history_and_marginals(client):
    problem = bitpeak.Qubo(MATRIX, "max", 2.5, [("x", k) for k in range(28)] + ["<b>", 7])
    initial = dict.fromkeys(problem.variables, 1)
    there, here = client.submit(problem, **SMC, initial=initial).wait(), bitpeak.solve(problem, **SMC, initial=initial)
    assert type(there) is bitpeak.Result
    assert (there.solutions, there.assignment, there.x.dtype) == (here.solutions, here.assignment, np.uint8)
    assert (there.evaluations, there.stop_reason, there.seed) == (here.evaluations, here.stop_reason, 3)
    assert without_seconds(there.history) == without_seconds(here.history)
    assert np.array_equal(there.marginals, here.marginals)
    assert client.job(next(client.jobs())["id"]).result().assignment == here.assignment


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (bitpeak.Qubo(sparse.eye_array(3) * -16777217, "min", 1), -50331650),
        (bitpeak.Ising([1, 0], {(0, 1): -1}, "min"), -2),
        (bitpeak.Polynomial({("a", "b", "c"): 2.5, (): 1}, "max"), 3.5),
        ({"type": "qubo", "sense": "max", "matrix": np.array([[1, 2], [2, -3]])}, 2),
    ],
)
def test_every_kind_of_problem_can_be_submitted(client, problem, value):
    assert client.submit(problem, **SMC).wait().value == value


def test_a_large_matrix_travels_in_under_a_byte_an_entry(client):
    problem = bitpeak.Qubo(np.triu(random_matrix(1000)), "min")
    assert len(upload_request(problem, {}).body) < 0.7 * 1000**2
    assert client.upload(problem)["entries"] == np.count_nonzero(problem.matrix)


def test_a_file_is_uploaded_listed_solved_and_deleted(client, tmp_path):
    (tmp_path / "a b.qs.gz").write_bytes(gzip.compress(b"2 2\n1 1 -5\n1 2 -3\n"))
    stored = client.upload(tmp_path / "a b.qs.gz")
    assert [stored[field] for field in ("format", "sense", "size", "entries")] == ["qoblib", "min", 2, 2]
    job = client.submit(stored["id"], **SMC, name="a&b=c")
    assert (
        job.wait().value
        == client.solutions(stored["id"])[0].value
        == client.problem(stored["id"])["best"]["value"]
        == -11
    )
    assert [fields["id"] for fields in client.jobs(name="a&b=c")] == [job.id]
    assert stored["id"] in [fields["id"] for fields in client.problems()]
    job.delete()
    client.delete_problem(stored["id"])
    with pytest.raises(bitpeak.NotFoundError):
        client.problem(stored["id"])


def test_lists_run_over_all_their_pages(client):
    made = {client.upload({"type": "external", "sense": "min", "size": 2})["id"] for _ in range(55)}
    assert made <= {fields["id"] for fields in client.problems()}


def test_a_job_is_paused_resumed_followed_and_cancelled(client):
    job = client.submit(bitpeak.Qubo(MATRIX, "min"), "local_search", time_limit=600)
    events = job.events()
    next(fields for fields in events if fields["best"])
    eventually(job.checkpoints)
    with pytest.raises(TimeoutError):
        job.wait(timeout=0.05)
    assert job.pause().wait().stop_reason == job.status == "paused"
    assert list(events)[-1]["status"] == "paused"
    assert job.resume(time_limit=700).info()["time_limit"] == 700
    seen = []
    assert job.cancel().wait(progress=seen.append).value == seen[-1].value
    with pytest.raises(bitpeak.ConflictError):
        job.pause()


def test_a_black_box_is_evaluated_here_and_a_later_job_pays_for_no_point_again(client):
    function = Recorder(lambda x: np.where(x[:, 0], np.nan, quadratic_values(MATRIX, x)))
    job = client.submit(black_box(function), **SMC | {"max_evaluations": 100}, batch_size=32)
    result = job.wait()
    x, values = job.evaluations()
    assert [row.tobytes() for row in x] == function.points
    assert (result.evaluations, result.value) == (100, np.nanmax(values))
    assert np.array_equal(np.isnan(values), x[:, 0])
    client.submit(black_box(function), **SMC | {"max_evaluations": 50}, problem_id=job.problem_id).wait()
    assert len(set(function.points)) == len(function.points) == len(client.evaluations(job.problem_id)[0]) > 100
    with pytest.raises(bitpeak.InputError, match="problem_id"):
        client.submit(black_box(size=5), problem_id=job.problem_id)


def test_an_error_in_the_function_pauses_the_job_and_the_next_wait_loses_nothing(client):
    def fragile(x):
        if len(function.batches) == 2:
            raise ZeroDivisionError
        return quadratic_values(MATRIX, x)

    function = Recorder(fragile)
    job = client.submit(black_box(function), **SMC)
    with pytest.raises(ZeroDivisionError):
        job.wait()
    assert job.status == "paused"
    assert job.wait().solutions == bitpeak.solve(black_box(), **SMC).solutions


def test_ask_tell_and_import_work_by_hand(client):
    problem_id = client.upload({"type": "external", "sense": "max", "size": 3})["id"]
    assert client.import_evaluations(problem_id, all_points(3)[:2], [None, 9]) == {"imported": 2, "skipped": 0}
    job, paid = client.submit(problem_id, **SMC), 0
    while batch := job.ask(wait=60):
        job.tell(batch[0], batch[1].sum(axis=1))
        paid += len(batch[1])
    assert (job.wait().value, paid) == (9, 6)


def test_a_failed_job_raises_its_cause(client):
    with pytest.raises(bitpeak.JobError, match="failed"):
        client.submit(black_box(lambda x: [None] * len(x), 2), **SMC).wait()


def test_refusals_are_typed(client, service):
    with pytest.raises(bitpeak.RequestError) as refusal:
        client.submit(black_box(), time_limit=-1)
    assert isinstance(refusal.value, bitpeak.InputError)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.status, copy.field, str(copy)) == (422, "time_limit", refusal.value.detail)
    with pytest.raises(bitpeak.InputError, match="time_limit"):
        client.submit(black_box(), time_limit=float("nan"), max_evaluations=5)
    with pytest.raises(bitpeak.NotFoundError):
        client.job("no such job?")
    with pytest.raises(bitpeak.AuthenticationError):
        list(bitpeak.Client(service.url, "wrong").jobs())


@pytest.mark.parametrize(
    "options", [{"url": "ftp://a"}, {"url": "http://"}, {"url": 5}, {"api_key": "a\nb"}, {"timeout": 0}]
)
def test_a_wrong_setting_is_named(options):
    with pytest.raises(bitpeak.InputError, match=f"^{next(iter(options))}"):
        bitpeak.Client(**options)


def test_health_and_metrics_are_read(client):
    assert client.health()["version"] == bitpeak.__version__
    assert "bitpeak_" in client.metrics()


def test_the_examples_of_the_client_page_work(service, tmp_path, monkeypatch):
    monkeypatch.setenv("BITPEAK_API_KEY", service.key)
    variables = run_examples("docs/reference/client.md", tmp_path, service.url)
    assert variables["result"].assignment == {"a": 1, "b": 1}
    assert len(variables["values"]) == 60

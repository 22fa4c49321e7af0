import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import bitpeak
from bitpeak._problems.black_box import Opaque
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from bitpeak._run.window import Batch
from tests.support.problems import Recorder, quadratic_values, random_matrix
from tests.support.runs import outcome, reloaded

MATRIX = random_matrix(30)
OPTIONS = {"seed": 0, "max_evaluations": 60}


def objective(points):
    return quadratic_values(MATRIX, points)


def uneven(points):
    time.sleep(np.random.default_rng().exponential(0.003))
    return objective(points)


def box(function=objective):
    return bitpeak.BlackBox(function, 30, "max")


def test_threads_and_processes_give_the_same_ordered_run():
    on_threads = bitpeak.solve(box(uneven), concurrency=2, **OPTIONS)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        on_processes = bitpeak.solve(bitpeak.BlackBox(MATRIX[0].__rmatmul__, 30, "max"), executor=pool, **OPTIONS)
    assert outcome(on_threads) == outcome(bitpeak.solve(box(uneven), concurrency=2, **OPTIONS))
    assert outcome(on_processes) == outcome(bitpeak.solve(box(lambda x: x @ MATRIX[0]), concurrency=2, **OPTIONS))


def test_a_dask_cluster_draws_a_noisy_point_anew_each_time():
    from distributed import Client

    noisy = bitpeak.Choices(lambda point: point["n"] + np.random.default_rng().random(), {"n": range(2)}, "max", False)
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, threads_per_worker=3, n_workers=1, **local) as client:
        result = bitpeak.solve(noisy, executor=client.get_executor(), concurrency=3, ordered=False, **OPTIONS)
    assert (result.assignment, result.evaluations) == ({"n": 1}, 60)
    assert len({entry["value"] for entry in result.history}) > 10


def test_one_late_call_holds_up_nobody_in_an_unordered_run():
    rest_is_done, calls = threading.Event(), []

    def late_at_first(points):
        calls.append(len(points))
        if len(calls) == 1:
            assert rest_is_done.wait(120)
        elif sum(calls) == 60:
            rest_is_done.set()
        return objective(points)

    assert bitpeak.solve(box(late_at_first), concurrency=3, ordered=False, **OPTIONS).evaluations == 60


def test_a_failing_call_loses_none_of_the_others(tmp_path):
    def failing(points):
        if next(count) == 20:
            raise OSError("the licence server is down")
        return recorder(points)

    recorder, count = Recorder(uneven), iter(range(1000))
    with pytest.raises(OSError, match="licence"):
        bitpeak.solve(box(failing), concurrency=4, checkpoint=tmp_path / "run", **OPTIONS)
    bitpeak.solve(box(failing), concurrency=2, ordered=False, checkpoint=tmp_path / "run", **OPTIONS)
    assert len(recorder.points) == len(set(recorder.points)) == 60


def filled(run):
    while run.stop_reason is None and not run.is_waiting:
        run.advance()
    return run.window.unanswered()


def new_run(concurrency, **options):
    problem = Opaque(30, "max", concurrency=concurrency)
    return Run(problem, Settings.checked(problem, **OPTIONS | options))


def test_values_count_while_an_earlier_batch_is_late():
    run = new_run(3, batch_size=2, target=100)
    _, second, third = filled(run)
    run.tell(second, [7], rows=np.array([1]))
    run = reloaded(run)
    assert (run.progress().value, run.progress().evaluations, run.result().x.tolist()) == (
        7,
        1,
        second.points[1].tolist(),
    )
    assert len(run.ledger.archive) == 0
    run.tell(third, [100, None])
    run.advance()
    assert (run.stop_reason, run.result().evaluations) == ("target", 3)


def test_values_from_elsewhere_settle_a_batch_that_is_out():
    run = new_run(2, batch_size=2)
    first, second = filled(run)
    run.absorb(np.concatenate([second.points, first.points[:1]]), np.array([1.0, 2, 3]), charged=False)
    assert [batch.number for batch in run.window.unanswered()] == [first.number]
    assert (run.window.missing_rows(first.number).tolist(), run.progress().value) == ([1], 3)


def test_a_batch_that_went_out_before_a_crash_is_not_asked_for_again():
    run = new_run(1, batch_size=1, initial=np.eye(30)[:3])
    run.adopt(Batch(1, np.eye(30, dtype=np.uint8)[1:2]))
    shown = []
    while batches := filled(run):
        shown += [point.tobytes() for point in batches[0].points]
        run.tell(batches[0], objective(batches[0].points))
    assert len(set(shown)) == len(shown) == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [({"concurrency": 0}, "concurrency is 0"), ({"executor": 8}, "executor is 8"), ({"ordered": "no"}, "ordered is")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bitpeak.InputError, match=message):
        bitpeak.solve(box(), **options)

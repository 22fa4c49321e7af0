import gc
import signal
import weakref

import numpy as np
import pytest

import bitpeak
from bitpeak._base import container
from bitpeak._problems.black_box import Opaque
from bitpeak._run.checkpoint import dump_run, load_run
from bitpeak._run.checkpoint_file import CheckpointFile
from bitpeak._run.history import MOST_ENTRIES, History
from bitpeak._run.pace import BatchSizes
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.support.problems import Recorder, quadratic_values, random_matrix
from tests.support.runs import outcome

MATRIX = random_matrix(30)


def objective(points):
    return quadratic_values(MATRIX, points)


def box(function=objective, **options):
    return bitpeak.BlackBox(function, 30, "max", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "magic"}, "algorithm is 'magic'; choose one of auto, smc"),
        ({"algorithm": "tabu"}, "tabu needs a QUBO"),
        ({"params": {"k": 1}}, "auto does not know; it takes none"),
        ({"algorithm": "smc", "params": {"k": 1}}, "its parameters are particles"),
        ({"algorithm": "smc", "params": {"ess_ratio": 1}}, "params.ess_ratio is 1"),
        ({"time_limit": 0}, "time_limit is 0"),
        ({"time_limit": float("nan")}, "time_limit is nan"),
        ({"max_evaluations": 2.5}, "max_evaluations is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 2**63}, "from 0 to 9223372036854775807"),
        ({"batch_size": True}, "batch_size is True"),
        ({"top_k": 0}, "top_k is 0"),
        ({"threads": 0}, "threads is 0"),
        ({"initial": [10] + [0] * 29}, "initial holds 10"),
        ({"initial": [0, 1]}, "initial has 2 values a point; give 30"),
        ({"initial": {0: 1}}, "initial lacks the variable 1"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_evaluated(options, message):
    recorder = Recorder(objective)
    with pytest.raises(bitpeak.InputError, match=message):
        bitpeak.solve(box(recorder), **options)
    assert not recorder.batches


def test_default_limits_depend_on_the_algorithm_and_a_remote_objective_has_none():
    assert Settings.checked(box(), "annealing").limits.time_limit == 10
    assert Settings.checked(box(), "smc").limits.time_limit is None
    with pytest.raises(bitpeak.InputError, match="needs a budget"):
        Settings.checked(Opaque(30, "max"), target=5)


def test_a_drawn_seed_is_reported_and_reproduces_the_run():
    first = bitpeak.solve(box(), "annealing", max_evaluations=100)
    assert outcome(bitpeak.solve(box(), "annealing", max_evaluations=100, seed=first.seed)) == outcome(first)


@pytest.mark.parametrize("answer", [lambda x: [1.0] * (len(x) + 1), lambda x: None, lambda x: ["1"] * len(x)])
def test_a_malformed_answer_names_the_mend(answer):
    with pytest.raises(bitpeak.ObjectiveError, match="one number for each row"):
        bitpeak.solve(box(answer), max_evaluations=10)


def test_an_objective_may_overwrite_its_argument():
    def careless(points):
        values = objective(points)
        points[:] = 0
        return values

    result = bitpeak.solve(box(careless), "annealing", max_evaluations=50)
    assert result.value == objective(result.x)[0]


def test_the_order_in_which_answers_arrive_changes_nothing():
    def finish(choose):
        problem = Opaque(30, "max", concurrency=3)
        run = Run(problem, Settings.checked(problem, "cross_entropy", seed=1, max_evaluations=400, batch_size=4))
        widest = 0
        while run.stop_reason is None:
            if (batches := run.advance()) and run.is_waiting:
                widest = max(widest, len(batches))
                run.tell(choose(batches), objective(choose(batches).points))
                run = load_run(dump_run(run), problem)
        assert widest >= 3
        return outcome(run.result())

    assert finish(lambda batches: batches[0]) == finish(lambda batches: batches[-1])


def test_points_that_an_earlier_run_paid_for_are_free():
    earlier, later = Recorder(objective), Recorder(objective)
    first = bitpeak.solve(box(earlier), "local_search", seed=0, max_evaluations=100)
    points = np.concatenate(earlier.batches)
    run = Run(box(), Settings.checked(box(), "local_search", seed=0, max_evaluations=50))
    run.absorb(points, objective(points), charged=False)
    while run.stop_reason is None:
        for batch in run.advance():
            run.tell(batch, later(batch.points))
    assert len(later.points) == run.result().evaluations == 50
    assert not set(later.points) & set(earlier.points)
    assert run.result().value >= first.value


@pytest.mark.parametrize("algorithm", ["auto", "annealing", "cross_entropy"])
def test_a_noisy_objective_reports_a_mean_and_not_its_luckiest_draw(algorithm):
    rng, draws = np.random.default_rng(0), {}

    def noisy(points):
        values = points.sum(axis=1) + rng.normal(size=len(points))
        for point, value in zip(points, values, strict=True):
            draws.setdefault(point.tobytes(), []).append(value)
        return values

    problem = bitpeak.BlackBox(noisy, 10, "max", cache=False)
    result = bitpeak.solve(problem, algorithm, seed=0, max_evaluations=2000, batch_size=8)
    own = draws[result.x.tobytes()]
    assert result.x.sum() == 10
    assert len(own) >= 10
    assert result.value == pytest.approx(np.mean(own))
    assert result.evaluations == sum(map(len, draws.values())) <= 2000


def test_a_lucky_draw_does_not_reach_a_target():
    rng = np.random.default_rng(0)
    problem = bitpeak.BlackBox(lambda x: rng.normal(size=len(x)), 20, "max", cache=False)
    result = bitpeak.solve(problem, "annealing", seed=0, max_evaluations=1000, target=2)
    assert result.stop_reason == "max_evaluations"
    assert result.value < 1


@pytest.mark.parametrize(("fixed", "each", "least", "most"), [(0, 60, 1, 1), (0.1, 0.01, 16, 64), (5, 0, 4096, 4096)])
def test_batches_grow_only_while_that_saves_time(fixed, each, least, most):
    pace = BatchSizes(box(), batch_size=None)
    for _ in range(50):
        pace.observe(pace.free_points, fixed + each * pace.free_points)
    assert least <= pace.free_points <= most


def test_one_lucky_batch_does_not_keep_batches_small():
    pace = BatchSizes(box(), batch_size=None)
    for seconds in [0.004] + [0.01] * 100:
        pace.observe(pace.free_points, seconds)
    assert pace.free_points == 4096


def test_progress_is_reported_up_to_the_final_state():
    seen = []
    result = bitpeak.solve(box(), "annealing", max_evaluations=200, progress=seen.append)
    values = [progress.value for progress in seen if progress.value is not None]
    assert values == sorted(values)
    assert (values[-1], seen[-1].evaluations, seen[-1].max_evaluations) == (result.value, 200, 200)


def test_ctrl_c_keeps_the_best_and_the_run_goes_on_from_its_file(tmp_path):
    def interrupted(points):
        if len(recorder.batches) == 5:
            signal.raise_signal(signal.SIGINT)
        return objective(points)

    recorder = Recorder(interrupted)
    options = {"algorithm": "annealing", "seed": 0, "max_evaluations": 200, "batch_size": 4}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        partial = bitpeak.solve(box(recorder), checkpoint=tmp_path / "run", **options)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert partial.stop_reason == "interrupted"
    assert partial.value == objective(np.concatenate(recorder.batches[:4])).max()
    resumed = bitpeak.solve(box(), checkpoint=tmp_path / "run", **options)
    assert outcome(resumed) == outcome(bitpeak.solve(box(), **options))


def test_an_objective_that_raises_loses_nothing(tmp_path):
    def failing(points):
        if len(recorder.batches) == 5:
            raise OSError("the licence server is down")
        return objective(points)

    recorder = Recorder(failing)
    options = {"algorithm": "annealing", "max_evaluations": 100, "batch_size": 4, "checkpoint": tmp_path / "run"}
    with pytest.raises(OSError, match="licence server"):
        bitpeak.solve(box(recorder), **options)
    bitpeak.solve(box(recorder), **options)
    assert len(recorder.points) == 100 + len(recorder.batches[4])


def test_a_checkpoint_of_another_run_or_a_damaged_one_is_refused_and_kept(tmp_path):
    file, problem = tmp_path / "run", bitpeak.Qubo(MATRIX, "max")
    bitpeak.solve(problem, "annealing", seed=1, max_evaluations=100, checkpoint=file)
    stored = file.read_bytes()
    with pytest.raises(bitpeak.CheckpointError, match="another problem"):
        bitpeak.solve(bitpeak.Qubo(MATRIX + 1, "max"), "annealing", checkpoint=file)
    with pytest.raises(bitpeak.CheckpointError, match="with seed 1"):
        bitpeak.solve(problem, "annealing", seed=2, checkpoint=file)
    assert file.read_bytes() == stored
    for damaged in (b"", stored[:-9], stored[:99] + bytes([stored[99] ^ 1]) + stored[100:]):
        file.write_bytes(damaged)
        with pytest.raises(bitpeak.CheckpointError, match="damaged"):
            bitpeak.solve(problem, "annealing", checkpoint=file)
        assert file.read_bytes() == damaged


def test_a_checkpoint_from_a_newer_version_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(container, "FORMAT_VERSION", container.FORMAT_VERSION + 1)
        data = container.dumps({})
    with pytest.raises(bitpeak.CheckpointError, match="upgrade"):
        container.loads(data)


def test_a_checkpoint_that_cannot_be_written_is_refused_before_any_evaluation(tmp_path):
    recorder = Recorder(objective)
    with pytest.raises(bitpeak.InputError, match="cannot be written"):
        bitpeak.solve(box(recorder), checkpoint=tmp_path / "absent" / "run")
    assert not recorder.batches


def test_a_write_that_fails_leaves_no_draft(tmp_path):
    (tmp_path / "run").mkdir()
    with pytest.raises(bitpeak.InputError, match="cannot be written"):
        CheckpointFile(tmp_path / "run", box()).write(Run(box(), Settings.checked(box())))
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_long_history_is_thinned_but_keeps_its_first_and_last_improvement():
    history = History()
    for value in range(5 * MOST_ENTRIES):
        history.change({"value": value}, 1)
        history.step({"value": value}, {})
    improvements = [entry["value"] for entry in history.entries if entry["kind"] == "improvement"]
    assert MOST_ENTRIES / 4 < len(history.entries) <= MOST_ENTRIES
    assert (improvements[0], improvements[-1]) == (0, 5 * MOST_ENTRIES - 1)


@pytest.mark.parametrize("change", [{"$kind": "another search"}, {"a field of another search": 1}])
def test_the_state_of_another_search_is_not_loaded_and_nothing_paid_for_is_lost(change, tmp_path):
    recorder, file = Recorder(objective), tmp_path / "run"
    first = bitpeak.solve(box(recorder), "annealing", max_evaluations=40, checkpoint=file)
    tree = container.loads(file.read_bytes())
    assert tree["version"] == bitpeak.__version__
    tree["run"]["supply"]["search"] |= change
    file.write_bytes(container.dumps(tree))
    assert load_run(file.read_bytes(), box(), tree["problem"]).supply.search is None
    second = bitpeak.solve(box(recorder), "annealing", max_evaluations=80, checkpoint=file)
    assert second.history[: len(first.history)] == first.history
    assert len(set(recorder.points)) == len(recorder.points) == second.evaluations == 80


def test_a_state_with_an_unknown_upgrade_asks_for_a_newer_version():
    with pytest.raises(bitpeak.CheckpointError, match="newer bitpeak"):
        History().load(History().save() | {"$upgrades": ["_from_the_future"]})


def test_a_run_that_is_dropped_frees_its_evaluations_at_once():
    run = Run(problem := box(), Settings.checked(problem, "annealing", max_evaluations=100))
    with run.running():
        while not run.advance():
            pass
    archive = weakref.ref(run.ledger.archive)
    gc.disable()
    try:
        del run
        assert archive() is None
    finally:
        gc.enable()

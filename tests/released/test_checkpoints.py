"""Checkpoint files that the release wrote in mid-run must resume in every later version."""

import json

import pytest

import bitpeak
from tests.released.problems import problem_named, text_of
from tests.released.records import archive, assert_holds

RECORDS = json.loads(archive("checkpoints")["records.json"])
# How far a run goes on, where its whole budget would take long.
MORE_POINTS, MORE_MOVES = 100, 30_000_000


def interrupt_beyond(evaluations):
    def progress(state):
        if state.evaluations > evaluations:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("name", RECORDS)
def test_a_checkpoint_of_the_release_opens_whole_and_goes_on(name, tmp_path):
    record, file = RECORDS[name], tmp_path / "run"
    problem, options, spent = problem_named(record["problem"]), record["options"], record["evaluations"]
    is_box = isinstance(problem, bitpeak.BlackBox)
    # Answers that came out of order enter the history only once those before them are in.
    history = [entry for entry in record["history"] if entry["evaluations"] <= spent - record["out_of_order"]]

    file.write_bytes(archive("checkpoints")[name])
    opened = bitpeak.solve(problem, **options | {"time_limit": 1e-9}, checkpoint=file)
    solutions = [[found.value, text_of(found.x)] for found in opened.solutions]
    if not is_box and len(record["solutions"]) < options.get("top_k", 10):  # A short list is completed at the end.
        solutions = [solution for solution in solutions if solution in record["solutions"]]
    assert solutions == record["solutions"]
    assert opened.evaluations == spent
    assert opened.seconds >= history[-1]["seconds"]
    assert_holds(history, opened.history[: len(history)], "history")

    file.write_bytes(archive("checkpoints")[name])
    enough = spent + (MORE_POINTS if is_box else MORE_MOVES)
    if "max_evaluations" in options:
        limit = min(options["max_evaluations"], enough)
        result = bitpeak.solve(problem, **options | {"max_evaluations": limit}, checkpoint=file)
        assert result.stop_reason in ("converged", "optimal") or result.evaluations == limit
    else:
        result = bitpeak.solve(problem, **options, checkpoint=file, progress=interrupt_beyond(spent + MORE_POINTS))
    assert result.evaluations > spent or result.stop_reason in ("converged", "optimal")

    assert_holds(history, result.history[: len(history)], "history")
    if is_box:
        points = record["paid"] + problem.function.shown
        assert len(points) == result.evaluations
        if not problem.cache:
            return
        assert len(set(points)) == len(points)
    sign = 1 if problem.sense == "max" else -1
    assert len(result.solutions) >= len(record["solutions"])
    for found, (value, _) in zip(result.solutions, record["solutions"], strict=False):
        assert sign * found.value >= sign * value
        true_value = problem.function(found.x[None])[0] if is_box else problem.evaluate(found.x)
        assert found.value == pytest.approx(true_value)

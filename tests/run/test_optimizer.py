import numpy as np
import pytest

import bitpeak
from bitpeak import Constraint, Optimizer


def distinct(batches):
    return len({point.tobytes() for batch in batches for point in batch})


@pytest.mark.parametrize("algorithm", ["auto", "annealing", "cross_entropy"])
def test_it_never_waits_and_offers_nothing_twice(algorithm):
    optimizer = Optimizer(30, sense="max", max_evaluations=100, algorithm=algorithm, seed=0)
    batches = [optimizer.ask(8) for _ in range(5)]
    assert optimizer.result is None
    for batch in batches[:0:-1]:
        optimizer.tell(batch, batch.sum(axis=1))
    while len(batch := optimizer.ask(8)):
        batches.append(batch)
        optimizer.tell(batch, batch.sum(axis=1))
    assert [len(batch) for batch in batches] == [8] * 12 + [4]
    assert distinct(batches) == 100
    assert np.array_equal(optimizer.pending, batches[0])
    assert (optimizer.result.evaluations, optimizer.result.stop_reason) == (92, "running")
    optimizer.tell(batches[0], batches[0].sum(axis=1))
    assert optimizer.result.stop_reason == "max_evaluations"
    assert optimizer.result.value == np.concatenate(batches).sum(axis=1).max()


def test_without_a_budget_it_ends_only_with_the_space():
    optimizer, batches = Optimizer(10, sense="min", algorithm="smc", seed=0), []
    while len(batch := optimizer.ask(300)):
        batches.append(batch)
        optimizer.tell(batch, batch.sum(axis=1))
    assert [len(batch) for batch in batches] == [300, 300, 300, 124]
    assert (distinct(batches), optimizer.result.stop_reason) == (1024, "optimal")


def test_it_takes_points_that_it_never_asked_for_and_corrections():
    options = {"level": ["O1", "O2", "O3"], "unroll": range(1, 3)}
    optimizer = Optimizer(options=options, sense="max", constraints=[Constraint([("level", "O1")], equals=0)])
    own = [{"level": "O3", "unroll": 2}, {"level": "O2", "unroll": 1}, {"level": "O1", "unroll": 1}]
    optimizer.tell(own, [900, 5, 1000])
    optimizer.tell(own[0], 9)
    assert optimizer.result.value == 900
    optimizer.tell(own[0], 4, replace=True)
    assert (optimizer.result.assignment, optimizer.result.evaluations) == (own[1], 2)
    assert [entry["value"] for entry in optimizer.result.history] == [5]
    assert sorted(tuple(point.values()) for point in optimizer.ask(9)) == [("O2", 2), ("O3", 1)]


def test_its_file_keeps_values_and_what_is_out(tmp_path):
    def opened():
        return Optimizer(5, sense="max", max_evaluations=32, checkpoint=tmp_path / "run")

    first = opened().ask(12)
    opened().tell(first[:7], [None, *first[1:7].sum(axis=1)])
    assert np.array_equal(opened().pending, first[7:])
    assert distinct([first, rest := opened().ask(32)]) == 32 == len(first) + len(rest)
    assert opened().result.evaluations == 7


def test_a_bad_tell_changes_nothing():
    optimizer = Optimizer(4, sense="max")
    with pytest.raises(bitpeak.ObjectiveError, match="1 entries for a batch of 2"):
        optimizer.tell(optimizer.ask(2), [1])
    assert len(optimizer.pending) == 2


def test_rules_that_nothing_keeps_are_reported():
    rules = [Constraint([0, 1], at_least=2), Constraint([0, 1], at_most=1)]
    with pytest.raises(bitpeak.InfeasibleError) as caught:
        Optimizer(4, sense="max", constraints=rules).ask()
    assert caught.value.proved
    assert caught.value.violations

"""Every algorithm for black boxes, under constraints and with evaluators that overlap."""

import numpy as np
import pytest

import bitpeak
from bitpeak import Constraint
from bitpeak._problems.black_box import Opaque
from bitpeak._run.own_points import OwnPoints
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.algorithms.black_box.objectives import matches
from tests.support.problems import Recorder
from tests.support.runs import reloaded

ALGORITHMS = ["auto", "surrogate", "linkage", "annealing", "local_search"]
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
WORTH = np.random.default_rng(0).permutation(40)
FIVE_OF_FORTY = [Constraint(range(40), equals=5)]
OPTIONS = {
    "flag": [False, True],
    "kind": list("abcde"),
    "other": list("vwxyz"),
    "number": range(10**6),
    "few": range(9),
}


def tuning(point):
    misses = (not point["flag"]) + (point["kind"] != "d") + (point["other"] != "w")
    return misses + abs(point["number"] - 700_000) / 10**5 + (point["few"] - 2) ** 2 / 10


@pytest.fixture
def no_fillers(monkeypatch):
    monkeypatch.setattr(OwnPoints, "fill", lambda *_: pytest.fail("the run had to choose points itself"))


def overlapped(problem, function, order_seed=0, cut_every=None, **options):
    """Answers come in a random order. Returns the run, and its batches in the order of asking."""
    run, rng, batches = (
        Run(problem, Settings.checked(problem, seed=1, **options)),
        np.random.default_rng(order_seed),
        {},
    )
    while run.stop_reason is None:
        if (out := run.advance()) and run.is_waiting:
            batch = out[rng.integers(len(out))]
            batches[batch.number] = batch.points
            run = reloaded(run) if cut_every and len(batches) % cut_every == 0 else run
            run.tell(batch, function(batch.points))
    return run, [batches[number] for number in sorted(batches)]


@every_algorithm
@pytest.mark.parametrize("ordered", [True, False])
def test_eight_evaluators_climb_as_one(algorithm, ordered, no_fillers):
    options = {"algorithm": algorithm, "ordered": ordered, "max_evaluations": 600, "target": 39}
    assert overlapped(Opaque(40, "max", concurrency=8), matches, **options)[0].stop_reason == "target"


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "smc", "cross_entropy"])
def test_neither_the_order_of_answers_nor_a_cut_changes_an_ordered_run(algorithm):
    problem, options = Opaque(40, "max", concurrency=4, constraints=FIVE_OF_FORTY), {"max_evaluations": 120}
    _, calm = overlapped(problem, WORTH.__rmatmul__, algorithm=algorithm, **options)
    _, cut = overlapped(problem, WORTH.__rmatmul__, 1, cut_every=17, algorithm=algorithm, **options)
    assert np.array_equal(np.concatenate(calm), np.concatenate(cut))


@every_algorithm
@pytest.mark.parametrize("rules", [None, FIVE_OF_FORTY])
def test_batches_are_full(algorithm, rules, no_fillers):
    objective = Recorder(WORTH.__rmatmul__)
    problem = bitpeak.BlackBox(objective, 40, "max", constraints=rules)
    bitpeak.solve(problem, algorithm, seed=0, max_evaluations=320, batch_size=32)
    assert [len(batch) for batch in objective.batches] == [32] * 10


@every_algorithm
def test_the_best_five_of_forty_are_found_by_swaps(algorithm):
    problem = bitpeak.BlackBox(WORTH.__rmatmul__, 40, "max", constraints=FIVE_OF_FORTY)
    assert bitpeak.solve(problem, algorithm, seed=0, max_evaluations=1500, target=185).value == 39 + 38 + 37 + 36 + 35


@every_algorithm
def test_a_hidden_permutation_is_found_by_exchanges(algorithm):
    cells, hidden = np.arange(64).reshape(8, 8), np.eye(8)[np.random.default_rng(0).permutation(8)].ravel()
    rules = [Constraint(line.tolist(), equals=1) for line in [*cells, *cells.T]]
    problem = bitpeak.BlackBox(hidden.__rmatmul__, 64, "max", constraints=rules)
    assert bitpeak.solve(problem, algorithm, seed=0, max_evaluations=1000, target=8).value == 8


@every_algorithm
def test_categories_and_a_range_of_a_million_are_tuned(algorithm):
    budget = 150 if algorithm in ("auto", "surrogate") else 1500
    result = bitpeak.solve(
        bitpeak.Choices(tuning, OPTIONS, "min"), algorithm, seed=0, max_evaluations=budget, target=0.09
    )
    assert result.stop_reason == "target"


@every_algorithm
def test_few_feasible_points_are_exhausted(algorithm):
    objective = Recorder(lambda x: np.sin(x @ np.arange(100)))
    problem = bitpeak.BlackBox(objective, 100, "max", constraints=[Constraint(range(100), equals=1)])
    result = bitpeak.solve(problem, algorithm, seed=0, max_evaluations=1000)
    assert (result.stop_reason, result.evaluations, len(set(objective.points))) == ("optimal", 100, 100)


@every_algorithm
def test_rules_that_nothing_keeps_end_the_run_without_a_call(algorithm):
    rules = [Constraint(range(36), at_least=19), Constraint(range(36), at_most=18)]
    with pytest.raises(bitpeak.InfeasibleError):
        bitpeak.solve(bitpeak.BlackBox(pytest.fail, 36, "max", constraints=rules), algorithm, max_evaluations=10)

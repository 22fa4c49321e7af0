"""Effects, on the points of real searches and on functions whose truth is known."""

import pickle

import numpy as np
import pytest

import bitpeak
from tests.support.docs import run_examples

WEIGHTS = np.array([8, -6, 4, -3] + [0] * 16)


def effects_of(function, seed=0, size=20, evaluations=120, sense="max", **options):
    box = bitpeak.BlackBox(function, size, sense, **options)
    return bitpeak.solve(box, algorithm="local_search", max_evaluations=evaluations, seed=seed).effects()


def called(effects, *words):
    return [effect["variable"] for effect in effects if effect["certainty"] in words]


@pytest.mark.parametrize(("sense", "unit"), [("max", 1), ("min", 1e-200), ("max", 1e200)])
def test_a_sum_gives_back_its_weights_in_their_order(sense, unit):
    effects = effects_of(lambda x: unit * (x @ WEIGHTS + 1000), sense=sense)
    assert called(effects, "clear", "likely") == [0, 1, 2, 3]
    for effect in effects[:4]:
        weight = WEIGHTS[effect["variable"]]
        assert effect["size"] / unit == pytest.approx(abs(weight), rel=0.01)
        assert effect["best"] == 1 - effect["worst"] == ((weight > 0) == (sense == "max"))


@pytest.mark.parametrize("kind", ["normal", "standard_cauchy", "exponential"])
def test_pure_noise_is_not_called_clear_and_seldom_likely(kind):
    draw = getattr(np.random.default_rng(0), kind)
    runs = [effects_of(lambda x: draw(size=len(x)), seed, evaluations=80) for seed in range(15)]
    assert all(len(effects) > 10 for effects in runs)
    assert not any(called(effects, "clear") for effects in runs)
    assert sum(bool(called(effects, "likely")) for effects in runs) <= 3


def test_idle_variables_get_no_credit_for_the_interactions_of_others():
    found = []
    for seed in range(6):
        table = np.random.default_rng(seed).normal(size=256)
        box = bitpeak.BlackBox(lambda x, table=table: table[x[:, :8] @ (1 << np.arange(8))], 30, "max")
        found += called(bitpeak.solve(box, algorithm="annealing", max_evaluations=200, seed=seed).effects(), "clear")
    assert len(found) > 12 and max(found) < 8


def test_margins_cover_the_truth_under_noise():
    rng, misses = np.random.default_rng(0), []
    for seed in range(8):
        for effect in effects_of(lambda x: x @ WEIGHTS + rng.normal(size=len(x)), seed):
            estimate = (effect["best"] - effect["worst"]) * effect["size"]
            misses.append(abs(estimate - WEIGHTS[effect["variable"]]) > effect["margin"])
    assert 0 < np.mean(misses) < 0.12


def test_options_come_by_name_and_value_and_a_range_may_be_best_in_its_middle():
    options = {"solvent": ["water", "oil", None], "heat": range(101), "stir": [False, True], "lid": ["on"]}
    optimizer = bitpeak.Optimizer(options=options, sense="min", algorithm="local_search", seed=0)
    rng = np.random.default_rng(0)
    points = [{name: values[rng.integers(len(values))] for name, values in options.items()} for _ in range(80)]
    costs = {"water": 3, "oil": 9, None: 0}
    values = [costs[point["solvent"]] + abs(point["heat"] - 50) / 10 for point in points]
    optimizer.tell(points, [None, *values[1:]])

    solvent, heat, stir = pickle.loads(pickle.dumps(optimizer.result)).effects()
    assert [solvent[key] for key in ("variable", "best", "worst", "certainty")] == ["solvent", None, "oil", "clear"]
    assert solvent["size"] == pytest.approx(9, abs=0.3)
    assert heat["certainty"] == "clear" and 35 < heat["best"] < 65 and abs(heat["worst"] - 50) > 40
    assert (stir["variable"], stir["certainty"]) == ("stir", "unclear")


def test_a_value_that_was_tried_thrice_and_was_far_worse_is_clear():
    rng = np.random.default_rng(0)
    points = rng.integers(0, 2, (70, 12))
    points[:, 0] = np.arange(70) < 3
    points[:, 1] = np.arange(70) % 10 == 5
    optimizer = bitpeak.Optimizer(12, sense="max", algorithm="local_search")
    optimizer.tell(points, rng.normal(size=70) - points[:, :2] @ [10, 20])
    assert called(optimizer.result.effects(), "clear") == [1, 0]


def test_variables_that_only_changed_together_are_not_told_apart():
    points = np.random.default_rng(0).integers(0, 2, (60, 10))
    points[:, 1] = points[:, 0]
    optimizer = bitpeak.Optimizer(10, sense="max", algorithm="local_search")
    optimizer.tell(points, 5 * points[:, 0] + 2 * points[:, 2])
    assert called(optimizer.result.effects(), "clear", "likely") == [2]


def test_few_or_equal_values_show_nothing_and_a_matrix_is_refused():
    assert effects_of(lambda x: x @ WEIGHTS, evaluations=5) == effects_of(lambda x: np.zeros(len(x))) == []
    with pytest.raises(bitpeak.InputError, match="black box"):
        bitpeak.solve(bitpeak.Qubo([[1]], sense="max")).effects()


def test_the_example_in_the_docs_finds_what_it_was_given(tmp_path, capsys):
    run_examples("docs/reference/effects.md", tmp_path)
    assert capsys.readouterr().out.splitlines()[:2] == ["solvent ethanol 12 clear", "heat 80 6 clear"]

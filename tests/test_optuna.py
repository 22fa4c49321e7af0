import pickle

import numpy as np
import optuna
import pytest

from bitpeak.optuna import Sampler
from tests.support.docs import run_examples

optuna.logging.set_verbosity(optuna.logging.ERROR)
HIDDEN = np.random.default_rng(0).integers(2, size=16)


def bits_of(trial, size=16):
    """Both kinds of binary parameter."""
    return np.array(
        [
            trial.suggest_int(f"x{i}", 2, 6, step=4) == 6 if i % 2 else trial.suggest_categorical(f"x{i}", "ny") == "y"
            for i in range(size)
        ]
    )


def mistakes(trial):
    return int((bits_of(trial) != HIDDEN).sum())


def new_study(seed=0, **options):
    return optuna.create_study(sampler=Sampler(seed, n_trials=100), **options)


def points(study):
    return [tuple(sorted(trial.params.items())) for trial in study.trials]


@pytest.mark.parametrize(("direction", "best"), [("minimize", 0), ("maximize", 16)])
def test_one_point_in_65536_is_found_in_a_hundred_trials_without_a_repeat(direction, best):
    study = new_study(direction=direction)
    study.optimize(mistakes, 100)
    assert (study.best_value, len(set(points(study)))) == (best, 100)


def test_a_seed_reproduces_a_study():
    studies = [new_study(seed) for seed in (1, 1, 2)]
    for study in studies:
        study.optimize(mistakes, 25)
    assert points(studies[0]) == points(studies[1]) != points(studies[2])


@pytest.mark.parametrize("pruner", [optuna.pruners.NopPruner, optuna.pruners.HyperbandPruner])
def test_failed_and_pruned_trials_are_not_tried_again(pruner):
    def objective(trial):
        wrong = bits_of(trial) != HIDDEN
        trial.report(int(wrong.sum()), 3)
        if wrong[0] and wrong[1]:
            raise optuna.TrialPruned
        if wrong[2] and wrong[3]:
            raise ValueError
        return wrong.sum()

    study = new_study(pruner=pruner(), study_name="fixed")
    study.optimize(objective, 120, catch=ValueError)
    assert (study.best_value, len(set(points(study)))) == (0, 120)
    assert len({trial.state for trial in study.trials}) == 3


def test_enqueued_trials_are_kept_and_not_proposed_again():
    study = new_study()
    whole, part = {"x0": "y", "x1": 6, "x2": "y", "x3": 6}, {"x0": "n"}
    study.enqueue_trial(whole)
    study.enqueue_trial(part)
    study.optimize(lambda trial: bits_of(trial, 4).sum(), 16)
    assert (study.trials[0].params, study.trials[1].params["x0"]) == (whole, "n")
    assert len(set(points(study))) == 16


def test_trials_that_run_at_once_get_distinct_points_and_one_that_never_ends_blocks_nothing():
    study = new_study()
    study.optimize(mistakes, 1)
    bits_of(study.ask())
    running = []
    for _ in range(160):
        trial = study.ask()
        running.append((trial, mistakes(trial)))
        if len(running) == 5:
            study.tell(*running.pop(trial.number % 3))
    assert (study.best_value, len(set(points(study)))) == (0, 162)


def test_threads_share_one_sampler():
    study = new_study()
    study.optimize(mistakes, 200, n_jobs=3)
    assert study.best_value <= 1


def test_a_study_loaded_from_storage_goes_on_where_it_was():
    storage = optuna.storages.InMemoryStorage()
    first = new_study(storage=storage, study_name="kept")
    first.optimize(mistakes, 30)
    for sampler in (Sampler(0), pickle.loads(pickle.dumps(first.sampler))):
        study = optuna.load_study(study_name="kept", storage=storage, sampler=sampler)
        study.optimize(mistakes, 35)
    assert (study.best_value, len(set(points(study)))) == (0, 100)


def test_other_parameters_go_to_the_independent_sampler_and_conditional_ones_join():
    def objective(trial):
        extra = trial.suggest_int("extra", 0, 1) if bits_of(trial, 6).all() else 0
        return bits_of(trial, 6).sum() + extra - 0.1 * trial.suggest_float("rate", 0, 1)

    sampler = Sampler(0, independent_sampler=optuna.samplers.RandomSampler(5))
    study = optuna.create_study(sampler=sampler, direction="maximize")
    study.optimize(objective, 70)
    alone = optuna.create_study(sampler=optuna.samplers.RandomSampler(5))
    alone.optimize(lambda trial: trial.suggest_float("rate", 0, 1), 70)
    assert [trial.params["rate"] for trial in study.trials] == [trial.value for trial in alone.trials]
    assert study.best_value > 6.8


def test_a_study_with_more_trials_than_points_tries_them_all_and_goes_on():
    study = optuna.create_study(sampler=Sampler(0, n_trials=2))
    study.optimize(lambda trial: bits_of(trial, 3).sum(), 12)
    assert len(set(points(study)[:8])) == 8
    assert [trial.value for trial in study.trials[8:]] == [0] * 4


def test_one_sampler_serves_two_studies_of_the_same_name():
    sampler = Sampler(0)
    for direction in ("minimize", "maximize"):
        study = optuna.create_study(sampler=sampler, study_name="same", direction=direction)
        study.optimize(lambda trial: bits_of(trial, 3).sum(), 10)
        assert study.trials[-1].value == study.best_value == (3 if direction == "maximize" else 0)


def flags(trial, count):
    return [trial.suggest_categorical(f"flag_{i}", [0, 1]) for i in range(count)]


@pytest.mark.filterwarnings("ignore:PartialFixedSampler is experimental")
def test_a_fixed_parameter_brings_no_repeats():
    study = optuna.create_study(sampler=optuna.samplers.PartialFixedSampler({"flag_0": 1}, Sampler(0)))
    study.optimize(lambda trial: sum(flags(trial, 6)), 32)
    assert (study.best_value, len(set(points(study)))) == (1, 32)


def test_partly_enqueued_trials_bring_no_repeats():
    study = new_study()
    for number in range(20):
        study.enqueue_trial({"flag_0": 1, "flag_1": number % 2})
    study.optimize(lambda trial: sum(flags(trial, 6)), 40)
    assert len(set(points(study))) == 40


def test_conditional_parameters_bring_no_repeats_until_all_are_tried():
    def objective(trial):
        branch = trial.suggest_categorical("branch", ["a", "b", None])
        return 5 if branch is None else sum(trial.suggest_int(f"{branch}{i}", 0, 1) for i in range(4))

    study = new_study()
    study.optimize(objective, 35)
    assert len(set(points(study)[:33])) == 33
    assert study.trials[-1].value == 0


class AskedEarly(Sampler):
    """Optuna 4.0 asks for a trial's search space when it makes the trial, and later versions at its first parameter."""

    def before_trial(self, study, trial):
        self.space = super().infer_relative_search_space(study, trial)

    def infer_relative_search_space(self, study, trial):
        return self.space


@pytest.mark.parametrize("sampler", [Sampler, AskedEarly])
def test_workers_that_share_a_storage_get_distinct_points(sampler, tmp_path):
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(tmp_path / "log")))
    optuna.create_study(storage=storage, study_name="shared")
    workers = [optuna.load_study(study_name="shared", storage=storage, sampler=sampler(0)) for _ in range(4)]
    for _ in range(8):
        trials = [worker.ask() for worker in workers]
        for worker, trial, value in zip(workers, trials, [sum(flags(trial, 5)) for trial in trials], strict=True):
            worker.tell(trial, value)
    assert len(set(points(workers[0]))) == 32


def test_categories_and_integers_are_searched_together():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["x", "y", None])
        return (
            abs(trial.suggest_int("n", 0, 30, step=5) - 20)
            + abs(trial.suggest_int("m", 1, 4, log=True) - 3)
            + (kind != "y")
        )

    study = new_study()
    study.optimize(objective, 84)
    assert (study.best_params, len(set(points(study)))) == ({"kind": "y", "n": 20, "m": 3}, 84)


def test_a_float_beside_a_few_flags_does_not_hang():
    study = new_study()
    study.optimize(lambda trial: sum(flags(trial, 3)) + 0.1 * trial.suggest_float("rate", 0, 1), 60)
    assert study.best_value < 0.1


@pytest.mark.parametrize("way", ["function", "trial"])
def test_the_constraints_of_a_study_are_honoured(way):
    def objective(trial):
        bits = flags(trial, 20)
        if way == "trial":
            trial.set_constraint("few", sum(bits) - 4)
        return float(np.arange(20) @ bits)

    if way == "trial" and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("this Optuna has no set_constraint")
    function = (lambda trial: [sum(trial.params.values()) - 4]) if way == "function" else None
    study = optuna.create_study(sampler=Sampler(0, n_trials=100, constraints_func=function), direction="maximize")
    study.optimize(objective, 100)
    assert sum(sum(trial.params.values()) <= 4 for trial in study.trials) >= 30
    assert sum(study.best_params.values()) <= 4
    assert study.best_value >= 60


def test_several_objectives_are_refused():
    with pytest.raises(ValueError, match="multi-objective"):
        new_study(directions=["minimize"] * 2).optimize(lambda trial: (mistakes(trial), 1), 2)


def test_the_manuals_examples_run(tmp_path):
    assert run_examples("docs/how-to/optuna.md", tmp_path)["study"].best_value == 0

import importlib
import sys
import unittest
import warnings
from functools import partial

import dimod
import dimod.testing
import numpy as np
import pytest

import bitpeak
from bitpeak.dimod import Sampler
from tests.support.docs import run_examples
from tests.support.servers import embedded


@dimod.testing.load_sampler_bqm_tests(Sampler)
class TestDimodsOwnSuite(unittest.TestCase):
    def test_the_interface_is_complete(self):
        dimod.testing.assert_sampler_api(Sampler())


def model(size, vartype="SPIN"):
    labels = [("a", 1), frozenset({2}), "10", 2.5, *range(size - 4, 0, -1)]
    normal = np.random.default_rng(0).standard_normal
    return dimod.generators.gnp_random_bqm(labels, 0.6, vartype, random_state=0, bias_generator=normal)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_reads_of_a_small_model_are_its_lowest_states(vartype):
    bqm = model(10, vartype)
    samples = Sampler().sample(bqm, num_reads=25)
    assert samples.record.energy == pytest.approx(np.sort(dimod.ExactSolver().sample(bqm).record.energy)[:25])
    assert samples.info["bound"] == pytest.approx(samples.first.energy)


@pytest.mark.parametrize("h", [{}, {"a": 1}])
def test_there_are_as_many_rows_as_reads_even_with_fewer_states(h):
    samples = Sampler().sample_ising(h, {}, num_reads=1500)
    assert len(samples) == 1500
    assert (samples.record.energy == -len(h)).sum() == 1500 - len(h)


def test_a_seed_reproduces_the_samples_of_a_larger_model():
    first, second = (Sampler().sample(model(60), num_reads=3, num_sweeps=20, seed=4) for _ in range(2))
    assert first == second
    assert (first.info["seed"], first.info["evaluations"]) == (4, second.info["evaluations"])


def test_initial_states_of_spins_are_never_beaten_by_a_worse_answer():
    good = Sampler().sample(model(60), num_sweeps=50, seed=0)
    assert Sampler().sample(model(60), initial_states=good, max_evaluations=1).first.energy <= good.first.energy
    with pytest.raises(bitpeak.InputError, match="initial_states lacks"):
        Sampler().sample(model(60), initial_states={"10": 1})


def test_the_limits_of_oceans_tabu_sampler_act():
    assert Sampler().sample(model(60), energy_threshold=-10).info["stop_reason"] == "target"
    assert Sampler().sample(model(60), timeout=20).info["stop_reason"] == "time_limit"


def test_keywords_of_other_samplers_pass_quietly_and_a_misspelled_one_warns():
    with warnings.catch_warnings(action="error"):
        Sampler().sample(model(5), chain_strength=2, annealing_time=20, beta_range=(1, 2), label="a", seed=None)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_raeds"):
        Sampler().sample(model(5), num_raeds=2)


def test_dimods_composites_can_wrap_it():
    poly = dimod.BinaryPolynomial({"abc": -2, "a": 1, "bc": 0.5}, "SPIN")
    wrapped = dimod.HigherOrderComposite(Sampler()).sample_poly(poly, penalty_strength=10)
    assert wrapped.first.energy == dimod.ExactPolySolver().sample_poly(poly).first.energy


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_polynomial_gives_its_lowest_states(vartype):
    terms = {("a", "b", 3): -2, ("a",): 1, ("b", 3): 0.5, ("a", "b", 3, ("c", 1)): 1.5, ("idle",): 0}
    poly = dimod.BinaryPolynomial(terms, vartype)
    lowest = np.sort(dimod.ExactPolySolver().sample_poly(poly).record.energy)[:6].tolist()
    direct = Sampler().sample_hubo if vartype == "BINARY" else partial(Sampler().sample_hising, {})
    for samples in (Sampler().sample_poly(poly, num_reads=6), direct(terms, num_reads=6)):
        assert (samples.vartype.name, samples.record.energy.tolist()) == (vartype, lowest)
    assert Sampler().sample_hubo({(): 2}).first.energy == 2


def constrained(**softness):
    cqm, (a, b), spin = dimod.ConstrainedQuadraticModel(), dimod.Binaries(["a", ("b", 1)]), dimod.Spin(0)
    n = dimod.Integer("n", lower_bound=-2, upper_bound=4)
    cqm.set_objective(-3 * a - 2 * b + 0.5 * n * n - 3 * n + spin * n + 1)
    cqm.add_constraint(n * a + spin <= 1, label="hard")
    cqm.add_constraint(a + b == 1, label=("one", 1), **softness)
    cqm.add_constraint(2 * a + 3 * b <= 1 + 2 * (not softness), label="cap", **softness)
    return cqm


@pytest.mark.parametrize("softness", [{}, {"weight": 0.25}, {"weight": 0.25, "penalty": "quadratic"}])
def test_a_constrained_model_gives_what_dimods_enumeration_gives(softness):
    cqm = constrained(**softness)
    exact = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    samples = Sampler().sample_cqm(cqm, num_reads=3, time_limit=60, initial_states=exact.truncate(2))
    assert (len(samples), samples.first.energy) == (3, exact.first.energy)
    assert samples.record.is_feasible.all()
    assert samples.info["constraint_labels"] == list(cqm.constraints)
    assert cqm.violations(samples.first.sample)["hard"] <= 0


def test_an_infeasible_model_comes_back_marked_so():
    cqm = constrained()
    cqm.add_constraint(dimod.Binary("a") >= 2, label="never")
    samples = Sampler().sample_cqm(cqm)
    assert (samples.record.is_feasible.tolist(), samples.info["proved_infeasible"]) == ([False], True)


def test_a_real_variable_is_reported_where_an_equation_gives_it():
    cqm, real, bit = dimod.ConstrainedQuadraticModel(), dimod.Real("r"), dimod.Binary("a")
    cqm.set_objective(bit - 3 * real)
    with pytest.raises(bitpeak.InputError, match="'r' is continuous"):
        Sampler().sample_cqm(cqm)
    cqm.add_constraint(2 * real - bit == 0)
    assert Sampler().sample_cqm(cqm).first.sample == {"a": 1, "r": 0.5}


def test_without_sweeps_the_initial_states_come_back_as_they_are():
    bqm = model(6)
    first, second = dict.fromkeys(bqm.variables, 1), dict.fromkeys(bqm.variables, -1)

    def rows(**parameters):
        return list(Sampler().sample(bqm, num_sweeps=0, **parameters).samples(sorted_by=None))

    assert rows(initial_states=[first, second]) == [first, second]
    assert rows(initial_state=second) == rows(initial_state=list(second.items())) == [second]
    assert rows(initial_states=[first, second], num_reads=3, initial_states_generator="tile") == [first, second, first]
    assert rows(initial_states=second, num_reads=9, seed=0)[0] == second
    assert rows(num_reads=9, seed=0) == rows(num_reads=9, seed=0) != rows(num_reads=9, seed=1)


def test_an_interrupt_function_ends_the_run_with_its_best_so_far(tmp_path):
    with embedded(tmp_path) as service, bitpeak.Client(service.url) as client:
        for sampler in (Sampler(), Sampler(client)):
            samples = sampler.sample(model(60), time_limit=600, interrupt_function=lambda: True)
            assert (len(samples), samples.info["stop_reason"]) == (1, "interrupted")


def test_the_manuals_examples_run_and_a_service_gives_the_same_samples(tmp_path):
    with embedded(tmp_path) as service, bitpeak.Client(service.url) as client:
        assert run_examples("docs/how-to/dimod.md", tmp_path, service.url)["samples"].first.energy == -2
        remote = Sampler(client).sample(model(12), num_reads=5, label="from ocean")
        assert (
            Sampler(client).sample_cqm(constrained()).first.energy == Sampler().sample_cqm(constrained()).first.energy
        )
        assert client.job(remote.info["job_id"]).info()["name"] == "from ocean"
    assert list(remote.data()) == list(Sampler().sample(model(12), num_reads=5).data())


@pytest.mark.parametrize("extra", ["dimod", "optuna"])
def test_a_missing_extra_is_named(extra, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    monkeypatch.delitem(sys.modules, f"bitpeak.{extra}", raising=False)
    with pytest.raises(ImportError, match=f'extra "{extra}"'):
        importlib.import_module(f"bitpeak.{extra}")

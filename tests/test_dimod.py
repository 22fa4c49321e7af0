import importlib
import sys
import unittest
import warnings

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


def test_the_manuals_examples_run_and_a_service_gives_the_same_samples(tmp_path):
    with embedded(tmp_path) as service, bitpeak.Client(service.url) as client:
        assert run_examples("docs/dimod.md", tmp_path, service.url)["samples"].first.energy == -2
        remote = Sampler(client).sample(model(12), num_reads=5, label="from ocean")
        assert client.job(remote.info["job_id"]).info()["name"] == "from ocean"
    assert list(remote.data()) == list(Sampler().sample(model(12), num_reads=5).data())


@pytest.mark.parametrize("extra", ["dimod", "optuna"])
def test_a_missing_extra_is_named(extra, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    monkeypatch.delitem(sys.modules, f"bitpeak.{extra}", raising=False)
    with pytest.raises(ImportError, match=f'extra "{extra}"'):
        importlib.import_module(f"bitpeak.{extra}")

import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import bitpeak
from bitpeak._cli import main
from bitpeak._experiments.histogram import histogram, relative_ratios
from tests.support.docs import run_examples
from tests.support.problems import random_matrix


@pytest.fixture
def compare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("matrix.npy", random_matrix(40))
    return lambda options: CliRunner().invoke(main, f"compare matrix.npy --sense min --max-evaluations 150 {options}")


def test_ratios_run_from_the_worst_outcome_to_the_best_known_value():
    ratios = relative_ratios({"a": [10, 6], "b": [4]}, "min", best_known=2)
    assert {name: runs.tolist() for name, runs in ratios.items()} == {"a": [0, 0.5], "b": [0.75]}
    assert relative_ratios({"a": [3, 3]}, best_known=1)["a"].tolist() == [1, 1]


def test_the_highest_ratios_get_a_bin_each_and_the_rest_equal_intervals():
    counted = histogram({"a": [1, 1, 0.8, 0.4], "b": [0.79, 0.39, 0]}, bins=2)
    assert counted.labels == ["1", "0.8", "<0.8", "<0.4"]
    assert {name: counts.tolist() for name, counts in counted.counts.items()} == {"a": [2, 1, 1, 0], "b": [0, 0, 1, 2]}


def test_close_ratios_get_labels_that_differ():
    assert histogram({"a": [1, 0.99996, 0.9999]}).labels == ["1", "0.99996", "0.9999"]


def test_each_reported_run_is_the_one_that_solve_makes(compare):
    report = json.loads(compare("--black-box --algorithm local_search:k=2,annealing --runs 3 --seed 7 --json").stdout)
    row = next(row for row in report["algorithms"] if row["algorithm"] == "local_search:k=2")
    box = bitpeak.BlackBox(bitpeak.Qubo(random_matrix(40), "min").evaluate, 40, "min")
    values = [bitpeak.solve(box, "local_search", {"k": 2}, seed, max_evaluations=150).value for seed in (7, 8, 9)]
    assert [run["value"] for run in row["runs"]] == values
    assert [row["best"], row["median"], row["worst"]] == sorted(values)
    assert report["algorithms"][0]["mean_ratio"] >= report["algorithms"][1]["mean_ratio"]


def test_the_table_has_a_row_and_the_picture_a_legend_for_each_contender(compare, tmp_path):
    table = compare("--black-box --algorithm annealing --algorithm local_search --runs 2 --plot a.svg").stdout
    assert sorted(line.split("\t")[0] for line in table.splitlines()) == ["algorithm", "annealing", "local_search"]
    assert "local_search" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--algorithm annealing,anealing", "choose one of"),
        ("--algorithm annealing:k=2", "schedule, chains"),
        ("--algorithm local_search:k", "has no value"),
        ("--algorithm tabu --black-box", "black box"),
        ("--plot a.doc", ".png, .svg or .pdf"),
        ("--plot missing/a.png", "does not exist"),
        ("--best-known nan", "--best-known is nan"),
    ],
)
def test_a_mistake_is_refused_before_any_run(compare, options, message):
    result = compare(f"--runs 1000000 {options}")
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_picture_without_matplotlib_names_the_extra(compare, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert 'extra "plot"' in compare("--runs 1000000 --plot a.png").stderr


def test_the_examples_of_the_manual_run(tmp_path):
    assert "annealing:schedule=geometric" in run_examples("docs/how-to/comparing.md", tmp_path)["__output__"]
    assert (tmp_path / "ratios.png").read_bytes().startswith(b"\x89PNG")
    assert run_examples("docs/algorithms/classic.md", tmp_path)["result"].value == 0
    assert run_examples("docs/algorithms/exact.md", tmp_path)["result"].stop_reason == "optimal"

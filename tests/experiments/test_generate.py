import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse, stats

import bitpeak
from bitpeak._cli import main
from bitpeak._experiments.generate import generate


def entries(problem):
    return problem.matrix[np.tril_indices(problem.size)]


def dense(problem):
    return sparse.csr_array(problem.matrix).toarray()


def test_uniform_entries_cover_the_shifted_range_evenly():
    values, counts = np.unique(entries(generate(200, seed=0, scale=5, shift=2)), return_counts=True)
    assert values.tolist() == list(range(-3, 8))
    assert stats.chisquare(counts).pvalue > 0.01


def test_cauchy_entries_follow_the_discrete_law_and_not_a_rounded_one():
    drawn = entries(generate(600, "cauchy", seed=0, scale=1))
    chances = np.tanh(np.pi) / np.pi / (1 + np.arange(-5, 6) ** 2)
    counts = [*((drawn == k).sum() for k in range(-5, 6)), (np.abs(drawn) > 5).sum()]
    assert stats.chisquare(counts, len(drawn) * np.append(chances, 1 - chances.sum())).pvalue > 0.01


def test_a_huge_sparse_matrix_is_symmetric_and_has_its_density():
    matrix = generate(100_000, seed=0, density=1e-5, shift=200).matrix
    assert (matrix != matrix.T).nnz == 0
    assert matrix.nnz == pytest.approx(100_000, rel=0.03)


def test_the_diagonal_has_its_own_scale_whatever_the_density():
    matrix = generate(300, seed=0, scale=3, density=0.5, diagonal=10**6).matrix
    assert np.abs(np.triu(matrix, 1)).max() == 3
    assert 4e5 < np.median(np.abs(matrix.diagonal())) < 6e5


@pytest.mark.parametrize("name", ["a.txt", "a", "a.csv", "a.mtx", "a.npy", "a.txt.gz", "a.csv.xz", "a.mtx.bz2"])
@pytest.mark.parametrize(("size", "density"), [(1, 1), (2, 1), (3, 1), (3, 0.001), (30, 0.1)])
def test_a_written_file_reads_back_as_the_same_problem(name, size, density, tmp_path):
    shape = f"--size {size} --density {density} --distribution cauchy --seed 5"
    assert CliRunner().invoke(main, ["generate", *shape.split(), "-o", str(tmp_path / name)]).exit_code == 0
    problem = bitpeak.read(tmp_path / name, sense=None if name in ("a", "a.txt", "a.txt.gz") else "max")
    matrix = dense(problem)
    assert problem.sense == "max"
    assert np.array_equal(matrix + matrix.T, 2 * dense(generate(size, "cauchy", seed=5, density=density)))


def test_a_drawn_seed_is_reported_and_gives_the_same_file_again():
    first = CliRunner().invoke(main, "generate --size 5")
    assert CliRunner().invoke(main, f"generate --size 5 --seed {first.stderr.split()[-1]}").stdout == first.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--size 0", "--size is 0"),
        ("--density 1.5", "--density is 1.5"),
        ("--density nan", "--density is nan"),
        ("--size 1000000", "lower one of them"),
        ("--size 20000 --density 1e-6 --format csv", "too large for a full matrix"),
        ("-o a.qubo", "stands for the format coo"),
        ("-o a.csv --format mtx", "end it in .txt, or in .mtx"),
        ("-o missing/a.txt", "missing/a.txt"),
    ],
)
def test_a_wrong_option_is_named_and_nothing_is_written(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, f"generate {options}")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr

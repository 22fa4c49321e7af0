"""The public instances with constraints, against HiGHS's reader or a plain second one."""

import gzip
import lzma
import math

import numpy as np
import pytest
from scipy import optimize, sparse

import bitpeak
from tests.support.problems import shared_file


def loaded(name):
    path = shared_file(f"constraints/data/{name}")
    unpack = {".gz": gzip.decompress, ".xz": lzma.decompress}.get(path.suffix, bytes)
    return bitpeak.read(path), unpack(path.read_bytes()).decode()


def random_bits(names):
    return dict(zip(names, np.random.default_rng(0).integers(2, size=len(names)).tolist(), strict=True))


@pytest.mark.parametrize(
    "name", ["air05.mps.gz", "gt2.mps.gz", "network08.lp.xz", "bqp_a050_t10_s00_b020_l0.00001.lp.xz"]
)
def test_values_and_violations_are_those_of_the_model_that_highs_reads(name, tmp_path):
    highs = pytest.importorskip("highspy").Highs()
    problem, text = loaded(name)
    (path := tmp_path / name.rpartition(".")[0]).write_text(text)
    highs.silent()
    highs.readModel(str(path))
    lp, hessian = highs.getModel().lp_, highs.getModel().hessian_
    x = np.random.default_rng(0).integers(lp.col_lower_, np.array(lp.col_upper_) + 1)
    value = lp.offset_ + x @ lp.col_cost_
    if hessian.dim_:
        triangle = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (len(x), len(x)))
        value += x @ triangle @ x - triangle.diagonal() @ x**2 / 2
    sums = sparse.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, len(x))) @ x
    excess = np.maximum(lp.row_lower_ - sums, sums - lp.row_upper_)
    point = dict(zip(lp.col_names_, x.tolist(), strict=True))
    assert problem.evaluate(point) == value
    assert problem.violations(point) == {row: by for row, by in zip(lp.row_names_, excess, strict=True) if by > 0}


@pytest.mark.parametrize("name", ["404.wcsp.log.wcnf", "staff-scheduling_wt-instance1.wcnf.xz"])
def test_clauses_count_as_a_plain_reader_counts_them(name):
    problem, text = loaded(name)
    x, clauses = random_bits(problem.variables), [line.split() for line in text.splitlines() if line[0] not in "cp"]
    false = [weight for weight, *literals, _ in clauses if all(x[abs(int(k))] == (int(k) < 0) for k in literals)]
    soft = [int(weight) for weight in false if weight not in ("h", "164")]
    assert (problem.evaluate(x), len(problem.violations(x))) == (sum(soft), len(false) - len(soft))


@pytest.mark.parametrize(
    "name",
    ["QPLIB_3584.opb.xz", "normalized-mds_50_25_5.opb", "normalized-single-obj-f47-DC-Side1.seq-B-2-1-EDCBAir.opb.xz"],
)
def test_opb_sums_are_those_of_a_plain_reader(name):
    problem, text = loaded(name)
    x = random_bits([f"x{k + 1}" for k in range(int(text.split()[2]))])

    def total(words):
        terms = []
        for word in words:
            if "x" in word:
                terms[-1].append(x[word.lstrip("~")] ^ (word[0] == "~"))
            else:
                terms.append([int(word)])
        return sum(map(math.prod, terms))

    objective, *rows = [line.rstrip("; ").split() for line in text.splitlines() if line[0] != "*"]
    gaps = [(int(row[-1]) - total(row[:-2]), row[-2]) for row in rows]
    assert problem.evaluate(x) == total(objective[1:])
    assert problem.violations(x) == {
        k: abs(gap) for k, (gap, sign) in enumerate(gaps) if gap > 0 or (gap and sign == "=")
    }


def test_general_integers_in_bits_keep_the_published_optimum():
    problem = loaded("gt2.mps.gz")[0]
    rows = optimize.LinearConstraint(
        problem._constraints.matrix, problem._constraints.lower, problem._constraints.upper
    )
    found = optimize.milp(problem.matrix.diagonal(), integrality=1, bounds=(0, 1), constraints=rows)
    assert problem.evaluate(found.x.round()) == 21166


def test_qplib_rows_are_one_hot_groups_and_pairs_count_half():
    problem, text = loaded("QPLIB_3815.qplib")
    lines, x = text.splitlines(), np.random.default_rng(0).integers(2, size=192)
    i, j, v = np.loadtxt(lines[6:582], dtype=float).T
    assert problem.evaluate(x) == (x[i.astype(int) - 1] * x[j.astype(int) - 1]) @ v / 2
    rows, columns, _ = np.loadtxt(lines[586:778]).astype(int).T
    sums = np.bincount(rows - 1, x[columns - 1])
    assert problem.violations(x) == {row: abs(total - 1) for row, total in enumerate(sums) if total != 1}

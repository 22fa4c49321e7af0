import json
import runpy
import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.special import comb

from tests.support.docs import ROOT
from tests.support.problems import all_points
from tests.support.servers import embedded

SCRIPT = ROOT / "examples" / "variable_selection.py"
example = runpy.run_path(str(SCRIPT))
RNG = np.random.default_rng(0)
PREDICTORS = RNG.normal(size=(60, 10))
RESPONSE = 5 + 2 * PREDICTORS[:, 1] - 3 * PREDICTORS[:, 7] + RNG.normal(size=60)
PLAIN = "size,Höhe\n1.5,2\n-3,4\n5,6\n"


def read(tmp_path, data, encoding=None, decimal=".", ignored=()):
    (tmp_path / "table.csv").write_bytes(data)
    columns = example["read_table"](tmp_path / "table.csv", encoding, decimal, ignored)
    return {name: column.tolist() for name, column in columns.items()}


def test_the_posterior_agrees_with_the_marginal_density_of_the_response():
    """Without the intercept's direction the response is normal with covariance s²(I + gP), and s² integrates out."""
    basis = null_space(np.ones((1, 60)))
    response, design = basis.T @ RESPONSE, basis.T @ PREDICTORS[:, [1, 4, 7]]
    covariance = np.eye(59) + 60 * design @ np.linalg.pinv(design)
    shrinkage = response @ np.linalg.solve(covariance, response) / (response @ response)
    expected = -np.linalg.slogdet(covariance)[1] / 2 - 59 / 2 * np.log(shrinkage) - np.log(comb(10, 3))
    points = np.array([np.isin(np.arange(10), [1, 4, 7]), np.zeros(10)])
    assert example["Posterior"](PREDICTORS, RESPONSE)(points) == pytest.approx([expected, 0])


def test_a_model_with_collinear_predictors_fails():
    assert example["Posterior"](PREDICTORS[:, [0, 0]] * [1, 3], RESPONSE)(np.ones((1, 2))) == [None]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PLAIN.encode("utf-8-sig"), {}),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n\r\n").encode("utf-16"), {}),
        (PLAIN.replace(",", ";").replace(".", ",").encode("cp1252"), {"encoding": "cp1252", "decimal": ","}),
        (",size,Höhe\n0,1.5,2\n1,-3,4\n2,5,6\n".encode(), {}),
        ("size,note,Höhe\n1.5,new,2\n-3,,4\n5,old,6\n".encode(), {"ignored": ["note"]}),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data, options):
    assert read(tmp_path, data, **options) == {"size": [1.5, -3, 5], "Höhe": [2, 4, 6]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN.encode("cp1252"), "--encoding"),
        (PLAIN.replace("-3", "").encode(), "line 3, 'size' is ''"),
        (PLAIN.replace("1.5", '"1,5"').encode(), "--decimal ,"),
        (PLAIN.replace("5,6", "5").encode(), "line 4 has 1 cells"),
        (PLAIN.replace("Höhe", "size").encode(), "two columns are named 'size'"),
        (b"1,2\n3,4\n5,6\n7,8\n", "no header"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(tmp_path, data, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, data)


def test_served_as_a_callback_it_finds_the_true_predictors(tmp_path):
    table = np.column_stack([RESPONSE, PREDICTORS])
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header=",".join("yabcdefghij"), comments="")
    command = [sys.executable, SCRIPT, tmp_path / "data.csv", "--response=y", "--serve", "--port=0"]
    with subprocess.Popen([*command, "--max-evaluations=60"], stdout=subprocess.PIPE) as callback:
        try:
            with embedded(tmp_path) as service:
                job = service.post("/v1/jobs", json.loads(callback.stdout.readline()) | {"seed": 1})
                best = service.wait(job["id"])["best"]
        finally:
            callback.kill()
    assert best["value"] == pytest.approx(max(example["Posterior"](PREDICTORS, RESPONSE)(all_points(10))))
    assert best["assignment"]["b"] == best["assignment"]["h"] == 1

"""Random models that PuLP, Pyomo, HiGHS and dimod write have the points and values that enumeration gives."""

import dimod
import numpy as np
import pytest

import bitpeak
from tests.formats.test_models import enumerated, feasible_values

NAMES = ["a", "b", "n", "m"]
RANGES = [range(2), range(2), range(-2, 4), range(4)]  # Only a row bounds m from above.


class Example:
    def __init__(self, seed, quadratic, constant=2.5):
        rng = np.random.default_rng(seed)
        self.sense, self.constant = ("min", "max")[seed % 2], constant
        self.costs, self.rows = (rng.integers(1, 9, 4) / 4).tolist(), rng.choice([-3, -1, 1, 2], (2, 4)).tolist()
        self.pairs = [(0, 1, -3), (2, 2, 1.5), (2, 3, -2)] if quadratic else []

    def objective(self, *x):
        linear = sum(cost * v for cost, v in zip(self.costs, x, strict=True))
        return linear + sum(weight * x[i] * x[j] for i, j, weight in self.pairs) + self.constant

    def rules(self, *x):
        first, second = (sum(weight * v for weight, v in zip(row, x, strict=True)) for row in self.rows)
        return [first <= 3, second >= -2, 2 * x[3] + x[0] <= 7]

    def check(self, path):
        problem = bitpeak.read(path.rename(path.with_suffix(".txt")))  # The content alone settles the format.
        expected = enumerated(RANGES, self.objective, lambda *x: all(self.rules(*x)))
        assert expected
        assert (problem.sense, feasible_values(problem, NAMES)) == (self.sense, expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_pulp(tmp_path, seed, ending):
    pulp = pytest.importorskip("pulp")
    example = Example(seed, quadratic=False, constant=0)  # PuLP writes no constant.
    model = pulp.LpProblem("example", pulp.LpMinimize if example.sense == "min" else pulp.LpMaximize)
    x = [pulp.LpVariable(name, cat="Binary") for name in "ab"]
    x += [pulp.LpVariable("n", -2, 3, "Integer"), pulp.LpVariable("m", 0, None, "Integer")]
    model += example.objective(*x)
    for rule in example.rules(*x):
        model += rule
    (model.writeLP if ending == "lp" else model.writeMPS)(str(path := tmp_path / f"a.{ending}"))
    example.check(path)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("writer", ["lp", "lp_v1", "mps"])
def test_pyomo(tmp_path, seed, writer):
    pyomo = pytest.importorskip("pyomo.environ")
    example, model = Example(seed, quadratic=True), pyomo.ConcreteModel()
    model.a, model.b = pyomo.Var(within=pyomo.Binary), pyomo.Var(within=pyomo.Binary)
    model.n, model.m = pyomo.Var(within=pyomo.Integers, bounds=(-2, 3)), pyomo.Var(within=pyomo.NonNegativeIntegers)
    x = [model.a, model.b, model.n, model.m]
    model.cost = pyomo.Objective(expr=example.objective(*x), sense=getattr(pyomo, f"{example.sense}imize"))
    model.rules = pyomo.ConstraintList()
    for rule in example.rules(*x):
        model.rules.add(rule)
    model.write(
        str(path := tmp_path / f"a.{writer[:3].strip('_')}"), writer, io_options={"symbolic_solver_labels": True}
    )
    example.check(path)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_highs(tmp_path, seed, ending):
    highspy = pytest.importorskip("highspy")
    example, model = Example(seed, quadratic=False), highspy.Highs()
    model.silent()
    x = [model.addBinary(name=name) for name in "ab"] + [
        model.addIntegral(-2, 3, name="n"),
        model.addIntegral(name="m"),
    ]
    model.addConstrs(example.rules(*x))
    model.setObjective(example.objective(*x), getattr(highspy.ObjSense, f"k{example.sense.title()}imize"))
    model.writeModel(str(path := tmp_path / f"a.{ending}"))
    example.check(path)


@pytest.mark.parametrize("kind", ["lp", "cqm", "compressed"])
def test_dimod(tmp_path, kind):
    example, model = Example(0, quadratic=True), dimod.ConstrainedQuadraticModel()
    x = [*dimod.Binaries("ab"), dimod.Integer("n", lower_bound=-2, upper_bound=3), dimod.Integer("m")]
    model.set_objective(example.objective(*x))
    for number, rule in enumerate(example.rules(*x)):
        model.add_constraint(rule, label=f"rule{'_' if kind == 'lp' else '/'}{number}")
    path = tmp_path / "a.model"
    path.write_bytes(dimod.lp.dumps(model).encode() if kind == "lp" else model.to_file(compress=kind != "cqm").read())
    example.check(path)


def test_a_cqm_with_spins_groups_and_a_quadratic_constraint(tmp_path):
    model, spin, (a, b) = dimod.ConstrainedQuadraticModel(), dimod.Spin(("s", 1)), dimod.Binaries([5, "b"])
    model.set_objective(3 * spin * a - b + 1)
    model.add_discrete([5, "b"], label=("one", 1))
    model.add_constraint(spin * b + 1 >= 1, label="rule")
    (path := tmp_path / "a.cqm").write_bytes(model.to_file().read())
    assert feasible_values(bitpeak.read(path), [("s", 1), 5, "b"]) == {(-1, 1, 0): -2, (1, 1, 0): 4, (1, 0, 1): 0}
    model.add_constraint(a <= 0, label="wish", weight=2)
    path.write_bytes(model.to_file().read())
    with pytest.raises(bitpeak.InputError, match="'wish' is soft"):
        bitpeak.read(path)


@pytest.mark.parametrize(("vartype", "dtype", "version"), [("SPIN", "float32", 2), ("BINARY", "float64", 1)])
def test_a_binary_bqm_file_has_dimods_energies(tmp_path, vartype, dtype, version):
    model = dimod.BQM({"b": 1, ("x", 2): -2, 7: 0}, {("b", 7): 0.5, (7, ("x", 2)): 3}, 1.5, vartype, dtype=dtype)
    (path := tmp_path / "a.bqm").write_bytes(model.to_file(version=version).read())
    problem = bitpeak.read(path)
    for sample, energy in dimod.ExactSolver().sample(model).data(["sample", "energy"]):
        assert problem.evaluate(sample) == energy

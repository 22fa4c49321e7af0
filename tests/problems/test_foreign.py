import io
import itertools
from decimal import Decimal
from fractions import Fraction

import dimod
import networkx
import numpy as np
import pandas as pd
import pytest

import bitpeak

NAMES = ["oak", "elm", "ash"]
FRAME = pd.DataFrame(np.arange(9).reshape(3, 3) ** 2, NAMES, NAMES)
POINTS = [dict(zip(NAMES, bits, strict=True)) for bits in itertools.product([0, 1], repeat=3)]


def by_hand(x):
    return sum(FRAME.loc[u, v] * x[u] * x[v] for u in NAMES for v in NAMES)


@pytest.mark.parametrize("rows", [NAMES, NAMES[::-1]])
@pytest.mark.parametrize("variables", [None, sorted(NAMES)])
def test_a_frame_is_matched_by_label(rows, variables):
    problem = bitpeak.Qubo(FRAME.loc[rows, ["elm", "ash", "oak"]], "max", variables=variables)
    assert list(problem.variables) == (variables or rows)
    assert [problem.evaluate(pd.Series(x)[::-1]) for x in POINTS] == [by_hand(x) for x in POINTS]
    assert problem.evaluate(pd.DataFrame(POINTS)[sorted(NAMES)]).tolist() == [by_hand(x) for x in POINTS]


@pytest.mark.parametrize(
    "frame",
    [FRAME.reset_index(drop=True), FRAME.set_axis(range(3), axis=1), FRAME.stack()],
    ids=["header", "index", "pairs"],
)
def test_labels_on_one_side_or_in_pairs_name_the_variables(frame):
    assert [bitpeak.Qubo(frame, "max").evaluate(x) for x in POINTS] == [by_hand(x) for x in POINTS]


def test_numbers_as_labels_match_their_text_and_their_positions():
    frame = pd.read_csv(io.StringIO(",0,1\n1,0,7\n0,5,0\n"), index_col=0)
    assert bitpeak.Qubo(frame, "max").matrix.tolist() == [[5, 0], [0, 7]]
    assert bitpeak.Qubo([[5, 0], [0, 7]], "max").evaluate(pd.Series({1: 1, 0: 0})) == 7


def test_labels_that_match_in_part_are_refused():
    with pytest.raises(bitpeak.InputError, match="lacks the label 'ash'"):
        bitpeak.Qubo(FRAME.rename(columns={"ash": "yew"}), "max")
    with pytest.raises(bitpeak.InputError, match="lacks the label 'oak'"):
        bitpeak.solve(bitpeak.Qubo(FRAME, "max"), initial=pd.Series({"elm": 1, "ash": 0, "yew": 0}))


@pytest.mark.parametrize("couplings", [FRAME, FRAME.stack().to_dict()])
def test_fields_are_matched_by_label(couplings):
    fields = {"ash": 1000, "oak": 100, "elm": -3}
    problem = bitpeak.Ising(pd.Series(fields), couplings, "min")
    for spins in ({name: 2 * bit - 1 for name, bit in x.items()} for x in POINTS):
        assert problem.evaluate(spins) == by_hand(spins) + sum(fields[name] * spins[name] for name in NAMES)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimod_models_keep_their_energies(vartype):
    model = dimod.BQM({"oak": -1, "ash": 0}, {("oak", "elm"): 3}, 2, vartype)
    polynomial = dimod.BinaryPolynomial({("oak", "elm", "ash"): 2, ("oak",): 1, (): 5}, vartype)
    problems = [bitpeak.Qubo(model, "min"), bitpeak.Polynomial(model, "min"), bitpeak.Polynomial(polynomial, "min")]
    for x in POINTS:
        sample = {name: 2 * bit - 1 for name, bit in x.items()} if vartype == "SPIN" else x
        energies = [model.energy(sample), model.energy(sample), polynomial.energy(sample)]
        assert [problem.evaluate(sample) for problem in problems] == energies


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bitpeak.Qubo(networkx.path_graph(3), "max"), "networkx graph"),
        (lambda: bitpeak.Ising([0] * 3, networkx.path_graph(3), "max"), "networkx graph"),
        (lambda: bitpeak.Polynomial(networkx.grid_2d_graph(2, 2), "max"), "networkx graph"),
        (lambda: bitpeak.Qubo(dimod.ConstrainedQuadraticModel(), "max"), "dimod ConstrainedQuadraticModel"),
        (lambda: bitpeak.Qubo(np.ma.masked_equal([[1, 2], [3, 4]], 2), "max"), "masked"),
        (lambda: bitpeak.Qubo([[1]], "max").evaluate([-1]), "holds -1"),
        (lambda: bitpeak.Ising([1, 1], [], "max").evaluate([-1, 0]), "holds -1"),
        (lambda: bitpeak.Qubo([[Decimal("NaN")]], "max"), "finite number"),
    ],
)
def test_what_could_be_misread_is_refused_by_name(make, message):
    with pytest.raises(bitpeak.InputError, match=message):
        make()


def test_decimals_and_fractions_are_numbers_everywhere():
    half, third = Decimal("0.5"), Fraction(1, 3)
    assert bitpeak.Qubo([[half, third], [0, 0]], "max", half).evaluate([1, 1]) == pytest.approx(4 / 3)
    assert bitpeak.Ising([half, 0], {(0, 1): third}, "max").evaluate([1, 1]) == pytest.approx(5 / 6)
    assert bitpeak.Polynomial({(0, 1): half, (): third}, "max").evaluate([1, 1]) == pytest.approx(5 / 6)

"""What each format's numbers mean, and how a file's format is settled."""

import io
import json

import dimod
import numpy as np
import pytest
import scipy.io
from dimod.serialization import coo
from scipy import sparse

import bitpeak
from bitpeak._formats import FORMATS, Reading, parse
from tests.formats.writers import ALL_FORMATS, MATRIX, bytes_of, parsed, text_of, true_values, values_of
from tests.support.docs import run_examples
from tests.support.problems import all_points, random_matrix


def test_every_format_has_a_writer_in_these_tests():
    assert set(ALL_FORMATS) == set(FORMATS)


@pytest.mark.parametrize(
    ("format", "text", "sense", "values"),
    [
        ("orlib", "1\n2 2\n1 1 5\n1 2 3\n", "max", [0, 0, 5, 11]),
        ("biqmac", "2 2\n1 1 5.\n2 1 3e0\n", "min", [0, 0, 5, 11]),
        ("mqlib", "2 3\n1 1 5\n1 2 1\n1 2 2\n", "max", [0, 0, 5, 11]),
        ("qoblib", "# ObjectiveOffset -1.5e1\n2 2\n1 1 5\n1 2 3\n", "min", [-15, -15, -10, -4]),
        ("maxcut", "2 2\n1 1 5\n1 2 3\n", "max", [0, 3, 3, 0]),
        ("qbsolv", "p qubo unconstrained 2 1 1\n0 0 5\n0 1 3\n", "min", [0, 0, 5, 8]),
        ("qbsolv", "# vartype=SPIN\np qubo 0 2 1 1\n0 0 5\n0 1 3\n", "min", [-2, -8, 2, 8]),
        ("coo", "# vartype: BINARY\n0 0 5\n0 1 1\n1 0 2\n", "min", [0, 0, 5, 8]),
        ("coo", "# vartype=SPIN\n0 0 5\n0 1 3\n", "min", [-2, -8, 2, 8]),
        ("qplib", "a\nQBB\nmaximize\n2\n2\n1 1 8\n2 1 6\n1\n1\n2 0\n10\n1e20\n", "max", [10, 10, 15, 18]),
        ("qplib", "a\nLBN\nminimize\n2\n1\n1\n2 4\n0\n1e20\n", "min", [0, 4, 1, 5]),
    ],
)
def test_values_worked_out_on_paper_are_met(format, text, sense, values):
    problem, reading = parse(text.encode(), format=format)
    assert (values_of(problem).tolist(), problem.sense, reading.sense) == (values, sense, sense)


def test_a_given_sense_overrides_the_formats_and_changes_no_value():
    problem = parsed(text_of("orlib"), sense="min")
    assert problem.sense == "min"
    assert np.array_equal(values_of(problem), true_values("orlib"))


@pytest.mark.parametrize("format", ["csv", "npy", "mtx"])
def test_a_plain_matrix_needs_a_sense(format):
    with pytest.raises(bitpeak.InputError, match="sense is missing"):
        parse(bytes_of(format))


def test_the_reading_says_how_the_file_was_understood():
    assert parse(b"# ObjectiveOffset 30\n3 2\n1 1 5\n1 2 3\n")[1] == Reading("qoblib", "min", 3, 2, 30)
    assert parse(b"2\n1 1\n1 1 5\n3 0\n", index=2)[1] == Reading("orlib", "max", 3, 0, 0, index=2, instances=2)


@pytest.mark.parametrize("index", [None, 3])
def test_a_file_of_several_instances_says_how_many_it_has(index):
    with pytest.raises(bitpeak.InputError, match=r"index is .* has 2 instances"):
        parse(b"2\n1 1\n1 1 5\n1 1\n1 1 6\n", index=index)


@pytest.mark.parametrize("format", [name for name in ALL_FORMATS if name not in ("biqmac", "mqlib", "maxcut", "edges")])
def test_content_alone_settles_the_formats_that_have_a_look_of_their_own(format):
    problem = "maxcut" if format == "dimacs" else None
    assert parse(bytes_of(format), sense="min", problem=problem)[1].format == format


@pytest.mark.parametrize("name", [None, "G1.txt", "be100.sparse", "graph.gz"])
def test_formats_that_look_alike_are_never_guessed(name):
    with pytest.raises(bitpeak.InputError, match=r"format is missing.*qoblib.*biqmac.*mqlib.*maxcut"):
        parse(bytes_of("biqmac"), name=name, sense="min")


def test_three_lines_of_three_may_be_a_matrix_or_entries():
    with pytest.raises(bitpeak.InputError, match=r"coo.*csv"):
        parsed("0 0 1\n0 1 2\n1 1 3\n")
    assert parsed("0 0 1\n0 1 2\n1 1 3\n", name="a.csv").size == 3
    assert parsed("0 0 1\n0 1 2\n1 1 3\n", name="a.qubo").size == 2
    assert parsed("0 0 1\n0 -1 2\n1 1 3\n").size == 3


def test_an_ending_settles_the_format_in_any_case_and_under_compression():
    assert parse(bytes_of("biqmac"), name="a.b.QS.xz")[1].format == "qoblib"


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_files_written_by_dimod_have_its_energies(vartype):
    model = dimod.generators.gnp_random_bqm([40, 3, 7, 0, 12], 0.8, vartype, random_state=1)
    model.offset = 0
    named = model.relabel_variables({40: ("x", 1), 3: "b"}, inplace=False)
    named.offset = 2.5
    for written, text in [(model, coo.dumps(model, vartype_header=True)), (named, json.dumps(named.to_serializable()))]:
        problem = parsed(text)
        points = all_points(5).astype(int)
        energies = written.energies((2 * points - 1 if vartype == "SPIN" else points, problem.variables))
        assert values_of(problem) == pytest.approx(energies, abs=1e-4)  # Its text keeps six decimals.


@pytest.mark.parametrize("storage", [np.array, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_files_written_by_scipy_read_back(storage, symmetry):
    matrix = random_matrix(5)
    matrix = {"general": matrix, "symmetric": matrix + matrix.T, "skew-symmetric": matrix - matrix.T}[symmetry]
    scipy.io.mmwrite(stream := io.BytesIO(), storage(matrix), symmetry=symmetry)
    assert np.array_equal(parsed(stream.getvalue()).matrix.toarray(), matrix)


@pytest.mark.parametrize(
    "text",
    [
        "pattern symmetric\n3 3 2\n2 1\n3 2\n",
        "pattern general\n3 3 4\n2 1\n1 2\n3 2\n2 3\n",
        "integer general\n3 3 2\n1 2 1\n3 2 1\n",
    ],
)
def test_a_matrix_market_graph_counts_each_edge_once(text):
    problem = parsed(f"%%MatrixMarket matrix coordinate {text}", format="maxcut")
    assert values_of(problem).tolist() == [0, 1, 2, 1, 1, 2, 1, 0]


def test_qplib_names_are_kept():
    text = text_of("qplib").removesuffix("0\n0\n") + "2\n1 first\n4 last\n0\n"
    assert parsed(text).variables == ("first", "x2", "x3", "last")


@pytest.mark.parametrize("dtype", [">f8", "f2", "i1", "?"])
def test_numpy_files_of_any_real_type_and_order_read_back(dtype):
    matrix = np.asfortranarray(MATRIX.astype(dtype))
    assert np.array_equal(parsed(bytes_of("npy", matrix)).matrix, matrix)


def test_read_takes_a_path_and_its_ending(tmp_path):
    (tmp_path / "a.qs").write_bytes(bytes_of("biqmac"))
    assert np.array_equal(values_of(bitpeak.read(tmp_path / "a.qs")), true_values("biqmac"))
    with pytest.raises(FileNotFoundError):
        bitpeak.read(tmp_path / "absent.qs")


def test_the_examples_of_the_formats_page_work(tmp_path):
    assert run_examples("docs/reference/formats.md", tmp_path)["costs"].variables == ("pump", "valve")

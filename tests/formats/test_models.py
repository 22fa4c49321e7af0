"""Files with constraints and integers mean what their formats say, over their own variables."""

import itertools

import numpy as np
import pytest

import bitpeak
from bitpeak._formats import TooLargeError, parse
from bitpeak._problems.codec import dump_problem, load_problem
from tests.support.problems import all_points


def read(text, **options):
    return parse(text.encode(), **options)[0]


def feasible_values(problem, names):
    """The value of every feasible point, under its values of these variables."""
    points = all_points(problem.size)
    points = points[problem._allows(points)]
    if problem._encoding:
        assignments = problem._encoding.assignments(points)
    else:
        assignments = [dict(zip(problem.variables or range(problem.size), x, strict=True)) for x in points.tolist()]
    found = {tuple(point[name] for name in names): problem.evaluate(point) for point in assignments}
    assert len(found) == len(points), "each assignment has one point"
    assert not found or list(found.values()) == problem.evaluate(points).tolist()
    return found


def enumerated(ranges, value, allowed=lambda *_: True):
    return {point: pytest.approx(value(*point)) for point in itertools.product(*ranges) if allowed(*point)}


BIT = range(2)
MPS_ROWS = "NAME\nROWS\n N cost\n {kind} r\nCOLUMNS\n x cost 1 r 1\nRHS\n rhs r 4\nRANGES\n rng r {span}\n"
MPS_ROWS += "BOUNDS\n UI b x 9\nENDATA\n"
MEANINGS = {
    "an LP file with odd names, comments and a constant": (
        "\\ [ a bracket\nMAXIMIZE\n obj: 3 x$A#1#_1@a - 2y[1,2] + 1e1 \\ ten\n + .5 e1\n"
        "subject to\n c1: x$A#1#_1@a + y[1,2]\n   =< 3\n -e1 + y[1,2] > -1 c3: e1 >= -2\n"
        "bounds\n -1 <= y[1,2] <= 3\n e1 free\n 1 >= x$A#1#_1@a\ngenerals\n y[1,2] e1 x$A#1#_1@a\nend\nnotes",
        ("max", ["x$A#1#_1@a", "y[1,2]", "e1"]),
        enumerated(
            [BIT, range(-1, 4), range(-2, 9)],
            lambda x, y, e: 3 * x - 2 * y + 10 + e / 2,
            lambda x, y, e: x + y <= 3 and y - e >= -1,
        ),
    ),
    "quadratic terms of integers, in the objective and in a range": (
        "min\n x - [ 4 x ^ 2 - 6 x * y ] / 2\nst\n r: -1 <= y + [ x * y - y^2 ] <= 2\n"
        "bounds\n 1 <= x <= 3\n -1 <= y <= 2\ngen\n x y\nsemi\nend",
        ("min", "xy"),
        enumerated(
            [range(1, 4), range(-1, 3)],
            lambda x, y: x - 2 * x * x + 3 * x * y,
            lambda x, y: -1 <= y + x * y - y * y <= 2,
        ),
    ),
    "variables that are named as sections are": (
        "min\n obj: bin + 2 end\nst\n bounds: bin + end >= 1\nbin\n bin\n end\nend",
        ("min", ["bin", "end"]),
        {(0, 1): 2, (1, 0): 1, (1, 1): 3},
    ),
    "continuous variables that are fixed or follow from equations": (
        "min\n z + 7 one + 2 half\nst\n one = 1\n 2 z - w - y = 0\n w - 3 x = -0.5\n"
        "bounds\n half = 0.5\n w free\n z <= 2\n y <= 4\nbin\n x\ngen\n y\nend",
        ("min", "xy"),
        enumerated([BIT, range(5)], lambda x, y: (3 * x - 0.5 + y) / 2 + 8, lambda x, y: 0 <= 3 * x - 0.5 + y <= 4),
    ),
    "bounds that pass along a chain of rows": (
        "max\n a + b + c\nst\n a - b <= 0\n b - c <= -1\n 0.1 c <= 0.3\ngen\n a b c\nend",
        ("max", "abc"),
        enumerated([range(9)] * 3, lambda a, b, c: a + b + c, lambda a, b, c: a <= b < c <= 3),
    ),
    "derived bounds that cross": ("max\n a\nst\n a <= -2\ngen\n a\nend", ("max", "a"), {}),
    **{
        f"an MPS row {kind} with the range {span}": (
            MPS_ROWS.format(kind=kind, span=span),
            ("min", "x"),
            {(x,): x for x in values},
        )
        for kind, span, values in [("E", 2, [4, 5, 6]), ("E", -1, [3, 4]), ("L", -2, [2, 3, 4]), ("G", -1, [4, 5])]
    },
    "fixed MPS with spaces in names, two N rows and an offset": (
        "NAME          a b\nOBJSENSE\n    MAX\nROWS\n N  my cost\n N  other\n L  lim 1\nCOLUMNS\n"
        "    MARKER                 'MARKER'                 'INTORG'\n"
        "    x 1       my cost            2.0   lim 1              1.0\n"
        "    x 1       other              9.0\n"
        "    x 2       my cost           -1.0   lim 1             -1.0\n"
        "    MARKER                 'MARKER'                 'INTEND'\n"
        "RHS\n              lim 1              3.0   my cost           -5.0\n"
        "BOUNDS\n UP BND       x 2               -1.0\nENDATA\nanything",
        ("max", ["x 1", "x 2"]),
        enumerated([BIT, range(-9, 0)], lambda a, b: 2 * a - b + 5, lambda a, b: a - b <= 3),
    ),
    "MPS with whole quadratic matrices": (
        "NAME\nOBJSENSE MAX\nROWS\n N c\n L q\nCOLUMNS\n x c 1\n y c 0\nRHS\n q 2\nBOUNDS\n BV x\n UI y 3\n"
        "QMATRIX\n x y 3\n y x 3\n y y 4\nQCMATRIX q\n x y 0.5\n y x 0.5\nENDATA",
        ("max", "xy"),
        enumerated([BIT, range(4)], lambda x, y: x + 3 * x * y + 2 * y * y, lambda x, y: x * y <= 2),
    ),
    "OPB with negations, products and a variable that only its header counts": (
        "* #variable= 4 #constraint= 2\nmin: -2 ~x2 +3 x1 x1 +5 x1 ~x2 x3 +7 x1 ~x1;\n"
        "+1 x1 ~x3 +1 x2 x3\n +1 ~x1 >= 1;+1 x1 +1 x2 +1 x3 <=+2 ;",
        ("min", ["x1", "x2", "x3", "x4"]),
        enumerated(
            [BIT] * 4,
            lambda a, b, c, _: -2 * (1 - b) + 3 * a + 5 * a * (1 - b) * c,
            lambda a, b, c, _: a * (1 - c) + b * c + 1 - a >= 1 and a + b + c <= 2,
        ),
    ),
    "OPB beyond 64 bits": (
        f"+{2**70 + 1} x1 +{2**70} ~x2 +1 x2 x3 = {2**70 + 1} ;",
        ("min", ["x1", "x2", "x3"]),
        {(1, 1, 0): 0},
    ),
    "WCNF with h, a weight of 0 and an empty clause": (
        'c{\nc "a": 1\nc}\nh 1 2 0\n0 1 0\n3 -1 0\n4 0\n5 1 -2 3 0\n2 2 -2 0\n',
        ("min", [1, 2, 3]),
        enumerated([BIT] * 3, lambda a, b, c: 3 * a + 4 + 5 * (not a and b and not c), lambda a, b, c: a or b),
    ),
    "WCNF with a top weight": ("p wcnf 2 3 9\n9 1 2 0\n10 -1 -2 0\n8 -2\n0\n", ("min", [1, 2]), {(1, 0): 0, (0, 1): 8}),
    "WCNF with none": ("p wcnf 1 2\n99 1 0\n2 -1 0\n", ("min", [1]), {(0,): 99, (1,): 2}),
    "CNF as SATLIB ends it": (
        "p cnf 3 3\n1 -2 0 2\n3 0\n-3 0\n%\n0\n",
        ("min", [1, 2, 3]),
        enumerated([BIT] * 3, lambda a, b, c: (b and not a) + (not b and not c) + c),
    ),
    "QPLIB with integers, remarks and names": (
        "% a comment\nexample\nQGQ  its type\nMaximize it\n2 variables\n2 constraints\n2 terms\n"
        "1 1 2 2 lines of these\n2 1 6 |\n1.0 default\n0\n5 % constant\n1\n2 2 1 2\n2\n1 1 1\n1 2 1\n1.0E+20 infinity\n"
        "-1e20\n1\n1 1\n1e20\n1\n2 2\n0\n0\n3\n0\n1\n1\n2 2\n0\n0\n0\n0\n0\n0\n1\n1 n#1\n1\n2 rule\n",
        ("max", ["n#1", "x2"]),
        enumerated([range(4), BIT], lambda n, b: n * n + 3 * n * b + n + b + 5, lambda n, b: n + b >= 1 and n * b <= 2),
    ),
}


@pytest.mark.parametrize("name", MEANINGS)
def test_a_model_has_the_points_and_values_worked_out_from_its_text(name):
    text, (sense, names), expected = MEANINGS[name]
    problem = load_problem(dump_problem(read(text)))
    assert (problem.sense, feasible_values(problem, names)) == (sense, expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MEANINGS)
def test_a_damaged_model_is_read_or_refused(name):
    rng, words = np.random.default_rng(0), MEANINGS[name][0].replace("\n", " \n ").split(" ")
    junk = [*words, *"-+*^[]:;=~0", "", "1e308", "-1e308", "1e999", "nan", "inf", "-inf", "9" * 400, "1e15", "é"]
    format = parse(MEANINGS[name][0].encode())[1].format
    for _ in range(80):
        changed = list(words)
        for place in rng.integers(len(words), size=rng.integers(1, 3)):
            changed[place] = junk[rng.integers(len(junk))]
        try:
            problem = read(" ".join(changed).replace(" \n ", "\n"), format=format, max_variables=200, max_bytes=10**6)
        except bitpeak.InputError:
            continue
        assert load_problem(dump_problem(problem)).size == problem.size


def test_long_soft_clauses_are_evaluated_on_the_files_own_variables():
    problem = read("p wcnf 30 2\n5 " + " ".join(map(str, range(1, 31))) + " 0\n2 -7 0\n")
    nothing = dict.fromkeys(range(1, 31), 0)
    assert problem.size == 31
    assert [problem.evaluate(nothing | change) for change in ({}, {30: 1}, {7: 1})] == [5, 0, 2]


def test_violations_go_by_the_files_names():
    problem = read("min\n x\nst\n cap: x <= 5\n cap: x <= 6\n x <= 7\nbounds\n x <= 10\ngen\n x\nend")
    assert problem.violations({"x": 9}) == {"cap": 4, 1: 3, 2: 2}


LP = "min\n x + y\nst\n c: x + y >= 1\n{}\nend\n"
MPS = "ROWS\n N c\nCOLUMNS\n x c 1\n{}\nENDATA\n"


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("lp", LP.format("bounds\n y <= 2\nbin\n x"), "'y' is continuous"),
        ("lp", LP.format(""), "'x' is continuous"),
        ("lp", LP.format("bin\n x\ngen\n y"), "'y' is an unbounded integer"),
        ("lp", LP.format("bounds\n 0.2 <= y <= 0.8\ngen\n x y"), "'y' has no value"),
        ("lp", LP.format(" y = 1\n [ x * y ] <= 1\nbin\n x"), "'y' is continuous and stands in a product"),
        ("lp", LP.format("sos\n s1: S1:: x:1 y:2"), "line 5: the section sos is not supported"),
        ("lp", LP.format("semi-continuous\n y"), "semi-continuous is not supported"),
        ("lp", LP.format(" i: x = 1 -> y >= 1"), "line 5: indicator"),
        ("lp", LP.format(" x >= 2 y\n + x <= 1"), "line 5: .*only a number"),
        ("lp", LP.format(" x y <= 1"), "line 5: .*'y <= 1'"),
        ("lp", LP.format(" x + 1,5 y <= 1"), "line 5: .*',5 y"),
        ("lp", LP.format(" [ x ^ 3 ] <= 1"), "line 5: "),
        ("lp", LP.format("bounds\n 2 x <= 1"), "line 6: expected a bound"),
        ("lp", LP.format("bin\n x, y"), "line 6: expected names"),
        ("lp", "min\n x\nst\n x >= 1\nbin\n x\n", "line 6: .*truncated"),
        ("lp", "max: 3 x1 + 2 x2;\nx1 + x2 <= 4;", "lp_solve"),
        ("mps", MPS.format("BOUNDS\n SC b x 4"), "line 6: semi-continuous"),
        ("mps", MPS.format("SOS\n S1 SOS s 1"), "line 6: the section SOS"),
        ("mps", MPS.format(" x d 1"), "line 5: the row 'd' is unknown"),
        ("mps", MPS.format("BOUNDS\n UP b z 4"), "line 6: the variable 'z' is unknown"),
        ("mps", MPS.format("RHS\n a c 1\n b c 2"), "line 7: RHS has a second set"),
        ("mps", MPS.format(" x c nan"), "line 5: 'nan' is not a number"),
        ("opb", "soft: 5;\n[2] +1 x1 >= 1;", "line 1: .*soft"),
        ("opb", "min: +1 x1;\n+1 x1 >= 1", "line 2: expected"),
        ("opb", "* #variable= 1 #constraint= 2\n+1 x1 >= 1;", "line 1: .*1 of the 2 constraints"),
        ("cnf", "p cnf 2 1\n1 3 0", "line 2: a literal is 3"),
        ("cnf", "p cnf 2 2\n1 2 0", "line 1: .*announces 2 clauses"),
        ("wcnf", "h 1 2 0\n3 1", "line 2: .*does not end with 0"),
        ("wcnf", "h 1 2 0\n-3 1 0", "line 2: .*the weight -3"),
        ("dimacs", "p edge 2 1\ne 1 2", "problem is missing.*independent_set"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_cannot_be_read_is_refused_by_name(format, text, message):
    with pytest.raises(bitpeak.InputError, match=message):
        read(text, format=format)


def test_a_short_file_that_stands_for_a_huge_problem_is_refused():
    names = [f"x{k}" for k in range(60)]
    pairs = " ".join(f"+ {a} * {b}" for a, b in itertools.combinations(names, 2))
    bounds = "\n".join(f"{name} <= 1e15" for name in names)
    for text in (f"min\n [ {pairs} ]", f"min\nst\n [ {pairs} ] <= 1"):
        with pytest.raises(TooLargeError):
            read(f"{text}\nbounds\n{bounds}\ngen\n{' '.join(names)}\nend", max_bytes=10**6)
    with pytest.raises(TooLargeError):
        read("p edge 1000000 0\n", problem="clique")


EDGES = [(1, 2), (2, 3), (1, 3), (3, 4)]
QUESTIONS = {
    "maxcut": ("max", lambda x: sum(x[u] != x[v] for u, v in EDGES), lambda x: True),
    "independent_set": ("max", lambda x: sum(x.values()), lambda x: not any(x[u] and x[v] for u, v in EDGES)),
    "vertex_cover": ("min", lambda x: sum(x.values()), lambda x: all(x[u] or x[v] for u, v in EDGES)),
    "clique": ("max", lambda x: sum(x.values()), lambda x: not (x[4] and (x[1] or x[2]))),
}
GRAPHS = {
    "DIMACS": ("c a graph\np edge 4 4\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n", [1, 2, 3, 4]),
    "DIMACS in both directions": ("p col 4 4\n" + "".join(f"e {u} {v}\ne {v} {u}\n" for u, v in EDGES), [1, 2, 3, 4]),
    "SNAP": ("# FromNodeId\tToNodeId\n10\t20\n20\t30\n10\t30\n30\t40\n40\t30\n", [10, 20, 30, 40]),
    "networkx": ("a b {}\nb c {'weight': 1}\na c {'color': 'red'}\nc d {}\n", "abcd"),
    "a table": ("Roads\nweight;from;to\n1,0;a a;b\n1;b;c\n1;a a;c\n1;c;d\n", ["a a", "b", "c", "d"]),
    "pandas": (",source,target\n0,0,1\n1,1,2\n2,0,2\n3,2,3\n", range(4)),
    "Gset": ("4 4\n1 2 1\n2 3 1\n1 3 1\n3 4 1\n", range(4)),
    "Matrix Market": ("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n3 2\n3 1\n4 3\n", range(4)),
}


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_graph_gives_the_problem_that_is_asked(graph, question):
    (text, names), (sense, value, allowed) = GRAPHS[graph], QUESTIONS[question]
    problem = read(text, problem=question)
    expected = enumerated([BIT] * 4, lambda *x: value(dict(enumerate(x, 1))), lambda *x: allowed(dict(enumerate(x, 1))))
    assert (problem.sense, feasible_values(problem, names)) == (sense, expected)


def test_vertices_may_have_weights():
    assert read("p edge 3 1\nn 1 5\nn 3 2.5\ne 1 2\n", problem="clique").evaluate([1, 1, 1]) == 8.5


def test_only_a_graph_takes_a_problem():
    with pytest.raises(bitpeak.InputError, match=r"problem is 'clique'.*no graph"):
        read("p cnf 1 1\n1 0\n", problem="clique")

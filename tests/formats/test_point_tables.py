import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitpeak import InputError
from bitpeak._formats.point_columns import PointColumns
from bitpeak._formats.point_tables import read_table
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.options import checked_options, identity
from tests.formats.writers import workbook

NAMES = ["salt", "crème"]
POINTS, VALUES = [[1, 0], [0, 1], [1, 1]], [3.5, np.nan, -1200.25]
CLEAN = "salt,crème,value\n1,0,3.5\n0,1,\n1,1,-1200.25\n"


COLUMNS = PointColumns(2, NAMES)


def with_options(**options):
    encoding = Encoding(checked_options(options))
    return PointColumns(encoding.size, encoding=encoding)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        ("Trials of 3 May,,\n\n" + CLEAN + ",,\n").encode(),
        "Value,Crème,note,Salt\n3.5,0,good,1\nNaN,1,burnt,0\n-1200.25,1,,1\n".encode(),
        ",salt,crème,value\n0,True,False,3.5\n1,False,True,\n2,True,True,-1200.25\n".encode(),
        b"1.0e+00 0.0e+00 3.5e+00\n0.0e+00 1.0e+00 nan\n1.0e+00 1.0e+00 -1.20025e+03\n",
        ("Note: 3 runs; see page 2 | lab B\n" + CLEAN + "Checked by 2 people; 3 May\n").encode(),
        ("Note: runs 1, 2, 3\n" + CLEAN.replace(",", ";").replace("-1200.25", "-1 200,25").replace(".", ",")).encode(),
        "salt,crème,value,began,error\n1,0,3.5,2024-05-03,\n0,1,failed,,a; b\n1,1,-1200.25\n".encode(),
        CLEAN.replace("0,1,\n", "# day 2\nsalt,crème,value\n0,1,\n").encode(),
        workbook([["Trials"], [], [*NAMES, "value"], [1, 0, 3.5], [False, True, None], [1, 1, -1200.25]]),
        b'x,value\n10,3.5\n01,null\n"[1, 1]","-1,200.25"\n',
    ],
)
def test_a_csv_file_reads_the_same_however_it_was_saved(data):
    table = read_table(data, COLUMNS)
    assert table.points.tolist() == POINTS
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("salt,crème,value\n1,0,3\n1,2,4\n", "line 3: '2' is not a bit"),
        ("salt,crème,value\n1,0,3\n\n1,1\n", "line 4: the row has 2 cells"),
        ("salt,crème,value\n1,0,3,5\n", "line 2: the row has 4 cells"),
        ("salt,crème,value\n1,0,good\n", "line 2: the value is 'good'"),
        ("salt,pepper,value\n1,0,3\n", "line 1: the columns .*pepper.* do not fit"),
        ("crème,salt,score\n1,0,3\n", "line 1: the columns .* the column 'value'"),
        ("0,1,2\n1,0,3\n", "line 1: .* begin with a header"),
        ('salt,crème,value\n1,0,"1,250"\n', "line 2: the comma .* decimals or thousands"),
        ("salt;crème;value\n1;0;1.250\n", "line 2: .*decimals or thousands"),
        ("salt,crème,value,note\n1,0,3,5,\n", "line 2: the row has 5 cells"),
        ("salt,crème,value\nday two\n1,0,3\n", "line 2: 'day two' stands among"),
        ("salt,crème,salt,value\n1,0,0,3\n", "line 1: the columns"),
        ("x,value\n1,3\n", "line 2: x has 1 bits"),
    ],
)
def test_a_doubtful_csv_file_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_table(text.encode(), COLUMNS)


def test_exported_names_cannot_run_as_formulas():
    names = ["=1+1", "+a", "-a", "@SUM(A1)", "\t=1", "plain"]
    [header] = csv.reader(io.StringIO(PointColumns(6, names).header("value").decode()))
    assert header == ["'=1+1", "'+a", "'-a", "'@SUM(A1)", "'\t=1", "plain", "value"]


@given(
    st.lists(st.text("=-'\",;\t\n é#01x") | st.just("value"), min_size=1, max_size=4, unique=True),
    st.lists(st.floats(allow_infinity=False), max_size=5),
)
def test_an_export_imports_exactly(names, values):
    points = np.random.default_rng(0).integers(0, 2, (len(values), len(names)), np.uint8)
    columns, errors = PointColumns(len(names), names), ["=1;2", "", "'a", "-1", 'a,"b"\nc'][: len(values)]
    table = read_table(columns.header("value", "error") + columns.lines(points, values, errors), columns, ["error"])
    assert (table.points.tolist(), table.extras) == (points.tolist(), {"error": errors})
    np.testing.assert_array_equal(table.values, values)


@pytest.mark.parametrize(
    ("header", "point"),
    [
        ("x3,x2,x1", [0, 0, 1]),
        ("x1,x0,x2", [0, 1, 0]),
        ("Bit 2,Bit 1,Bit 3", [0, 1, 0]),
        ("x[2],x[0],x[1]", [0, 0, 1]),
        ("2,1,0", [0, 0, 1]),
        ("c,b,a", [1, 0, 0]),
        ("x7,x2,x1", None),
        ("x2,x1,other", None),
        ("x1,x1,x2", None),
    ],
)
def test_bits_without_names_are_matched_by_the_numbers_in_the_header(header, point):
    data = f"{header},value,evaluator\n1,0,0,5,me\n".encode()
    if point:
        assert read_table(data, PointColumns(3)).points.tolist() == [point]
    else:
        with pytest.raises(InputError, match="do not fit"):
            read_table(data, PointColumns(3))


def test_a_table_of_a_larger_problem_is_refused():
    with pytest.raises(InputError, match="do not fit"):
        read_table(b"x0,x1,x2,value\n1,0,0,5\n", PointColumns(2))


@pytest.mark.parametrize(
    ("name", "value", "page"), [("цвет", "синий", "cp1251"), ("色", "青", "cp932"), ("a", "łąka", "cp1250")]
)
def test_the_problems_own_words_show_the_code_page(name, value, page):
    table = read_table(f"{name};value\n{value};1\nTotal;1\n".encode(page), with_options(**{name: ["other", value]}))
    assert table.points.tolist() == [[1]]


def test_an_empty_value_is_told_from_a_failed_one():
    assert read_table(b"x0,value\n0,\n1,nan\n", PointColumns(1)).is_blank.tolist() == [True, False]


ODD_VALUES = [
    True,
    False,
    None,
    0,
    1,
    -1,
    0.5,
    1e-9,
    10**20,
    "1",
    "1.0",
    "true",
    "TRUE",
    "null",
    "",
    " ",
    "a ",
    "a",
    "A",
]
ODD_VALUES += [
    "-O2",
    "'-O2",
    "=1",
    "'",
    '"a "',
    "1-2",
    "# a",
    "a;b",
    "a,b",
    "a\nb",
    "e\u0301",
    "é",
    "value",
    "two words",
]


@given(st.lists(st.sampled_from(ODD_VALUES), min_size=1, max_size=8, unique_by=identity))
def test_every_value_of_an_option_comes_back_as_it_was_given(values):
    columns = with_options(a=values, n=range(-3, 1000))
    points = columns.encoding.bits(np.array([[level, level] for level in range(len(values))]))
    text = columns.header("value") + columns.lines(points, [None] * len(values))
    assert read_table(text, columns).points.tolist() == points.tolist()
    assert not any(row[0][:1] in "=+@" or row[0][:2] == "-O" for row in csv.reader(io.StringIO(text.decode())))


def test_options_are_read_as_a_spreadsheet_saves_them():
    columns = with_options(
        mixed=[True, 1, "1"], on=[False, True], rate=[1 / 3, 0.5], code=["007", "-O2"], n=range(5000)
    )
    text = "value;N;code;rate;on;mixed\n1;1 250;7;0,333333333;TRUE;TRUE\n2;1.250;-O2;0,50;0;1,0\n3;4;'-O2;5E-1;1;'1\n"
    found = columns.encoding.assignments(read_table(text.encode(), columns).points)
    assert repr([list(point.values()) for point in found]) == repr(
        [[True, True, 1 / 3, "007", 1250], [1, False, 0.5, "-O2", 1250], ["1", True, 0.5, "-O2", 4]]
    )
    for cell in ("1.000", "5000", "two"):
        with pytest.raises(InputError, match=f"line 2: 'n' is '{cell}'"):
            read_table(f"n;value\n{cell};1\n".encode(), with_options(n=range(5000)))


@given(st.integers(0, len(CLEAN)), st.binary(max_size=4))
def test_a_damaged_csv_file_is_read_or_refused(position, noise):
    try:
        table = read_table(CLEAN.encode()[:position] + noise + CLEAN.encode()[position + 1 :], COLUMNS)
    except InputError as error:
        assert ";" in str(error)
    else:
        assert table.points.shape == (len(table.values), 2)

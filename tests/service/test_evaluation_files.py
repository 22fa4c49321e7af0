import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitpeak import InputError
from service.evaluation_export import csv_text
from service.intake.evaluations import from_csv

NAMES = ["salt", "crème"]
POINTS, VALUES = [[1, 0], [0, 1], [1, 1]], [3.5, np.nan, -1200.25]
CLEAN = "salt,crème,value\n1,0,3.5\n0,1,\n1,1,-1200.25\n"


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
        b'x,value\n10,3.5\n01,null\n"[1, 1]","-1,200.25"\n',
    ],
)
def test_a_csv_file_reads_the_same_however_it_was_saved(data):
    points, values = from_csv(data, NAMES, named=True)
    assert points.tolist() == POINTS
    np.testing.assert_array_equal(values, VALUES)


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
        ("x,value\n1,3\n", "line 2: x has 1 bits"),
    ],
)
def test_a_doubtful_csv_file_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        from_csv(text.encode(), NAMES, named=True)


def test_exported_names_cannot_run_as_formulas():
    names = ["=1+1", "+a", "-a", "@SUM(A1)", "\t=1", "plain"]
    [header] = csv.reader(io.StringIO(b"".join(csv_text([], names)).decode()))
    assert header == ["'=1+1", "'+a", "'-a", "'@SUM(A1)", "'\t=1", "plain", "value"]


@given(
    st.lists(st.text("=-'\",;\t\n é#01x") | st.just("value"), min_size=1, max_size=4, unique=True),
    st.lists(st.floats(allow_infinity=False), max_size=5),
)
def test_an_export_imports_exactly(names, values):
    points = np.random.default_rng(0).integers(0, 2, (len(values), len(names)), np.uint8)
    text = b"".join(csv_text([(points, np.array(values))], names))
    read_points, read_values = from_csv(text, names, named=True)
    assert np.array_equal(read_points, points)
    np.testing.assert_array_equal(read_values, values)


@given(st.integers(0, len(CLEAN)), st.binary(max_size=4))
def test_a_damaged_csv_file_is_read_or_refused(position, noise):
    try:
        points, values = from_csv(CLEAN.encode()[:position] + noise + CLEAN.encode()[position + 1 :], NAMES, named=True)
    except InputError as error:
        assert ";" in str(error)
    else:
        assert points.shape == (len(values), 2)

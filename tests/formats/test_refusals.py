"""Ambiguous, truncated and inconsistent files are refused with the line and the cause."""

import gzip
import json
import tracemalloc

import numpy as np
import pytest

from bitpeak import InputError
from bitpeak._formats import TooLargeError
from tests.formats.writers import bytes_of, parsed, text_of

MTX = "%%MatrixMarket matrix coordinate real"


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("biqmac", "", "is empty"),
        ("biqmac", "0 0\n", "line 1: .*no variables"),
        ("biqmac", "# note\n2 3\n1 1 5\n\n1 2 3\n", "line 5: .*after 2 of the 3 .*line 2 announces"),
        ("biqmac", "2 1\n1 1 5\n1 2 3\n", "line 3: .*1 more line"),
        ("biqmac", "2 2\n1 1 5\n1 2", "line 3: .*found 2 numbers.*truncated"),
        ("biqmac", "2 2\n1 1 5 1\n2 3\n", "line 2: .*found 4 numbers"),
        ("biqmac", "2 1\n0 1 5\n", "line 2: an index is 0.*from 1 to 2"),
        ("biqmac", "2 1\n1 3 5\n", "line 2: an index is 3"),
        ("biqmac", "2 1\n1 1.5 5\n", "line 2: an index is 1.5"),
        ("biqmac", "2 1\r\n1 2 nan\r\n", "line 2: 'nan' is not a number"),
        ("biqmac", "2 1\r\r1 2 1e999\r", "line 3: .*too large"),
        ("biqmac", "2 1\n1 2 1,234\n", "line 2: the comma in '1,234' may mark decimals or thousands"),
        ("biqmac", "2 2\n1 2 1,5\n1 1 2.5\n", "line 3: '2.5'"),
        ("mqlib", "2 2\n1 2 3\n2 1 3\n", "line 3: .*count twice"),
        ("maxcut", "2 2\n1 2 1\n2 1 1\n", "line 3: .*count twice"),
        ("qoblib", "# ObjectiveOffset many\n1 0\n", "line 1: 'many' is not a number"),
        ("orlib", "2\n2 2\n1 1 5\n2 1\n1 1 5\n", "line 4: expected 'i j v'"),
        ("orlib", "2\n2 1\n1 1 5\n", "line 3: the file ends"),
        ("qbsolv", "0 0 1\n", "line 1: .*p qubo"),
        ("qbsolv", "c\np qubo 0 2 2 0\n0 0 1\n0 1 1\n", "line 2: nDiagonal is 2"),
        ("qbsolv", "p qubo 0 2 0 1\nc\n0 2 1\n", "line 3: an index is 2.*from 0 to 1"),
        ("coo", "# vartype=INTEGER\n0 0 1\n", "line 1: the vartype"),
        ("coo", "a b 1\n0 0 1\n", "line 1: 'a' is not a number"),
        ("coo", "# vartype=SPIN\n", "line 1: the file ends"),
        ("qplib", "a\nQBL\nminimize\n2\n", "line 4: the file ends where 'constraints' should follow"),
        ("qplib", "a\nQBN\nminimize\n2\n1\n2 1 6\n0\n0\n1", "line 9: .*truncated"),
        ("mtx", f"{MTX} general\n2 3 0\n", "line 2: .*square"),
        ("mtx", f"{MTX} general\n2 2 1\n1 1 2x\n", "line 3: '2x'"),
        ("mtx", f"{MTX} symmetric\n2 2 2\n2 1 3\n1 2 4\n", "line 4: .*count twice"),
        ("mtx", "%%MatrixMarket matrix coordinate complex general\n", "line 1: .*'complex'"),
        ("maxcut", f"{MTX} general\n2 2 2\n2 1 3\n1 2 4\n", "line 4: .*count twice"),
        ("bqm", '{\n"type": ', "line 2: the JSON breaks"),
        ("bqm", "[" * 100_000, "line 1"),
        ("csv", "1,2\n3,4\n5,6\n", "line 3: .*not square"),
        ("csv", "1,2,3\n4,5,6\n", "line 2: .*not square"),
        ("csv", "a,b,c\n0,2,3\n1,5,6\n", "line 3: .*not square"),
        ("csv", ",a,b,c\na,1,2,3\nb,4,5,6\n", "line 3: .*not square"),
        ("csv", "1,2\n3\n", "line 2: the row has 1 number"),
        ("csv", "1,2,3\n4,5\n7,8,9\n", "line 2: the row has 2 numbers"),
        ("csv", "1,2,3\n4,5,6,0\n7,8,9\n", "line 2: the row has 4 numbers"),
        ("csv", "1,2,3\n4,,6\n7,8,9\n", "line 2: .*column 2 is missing"),
        ("csv", ",2,3\n4,5,6\n7,8,9\n", "line 1: .*column 1 is missing"),
        ("csv", "1,2,3\n\n4,x,6\n7,8,9\n", "line 3: 'x' is not a number"),
        ("csv", "1,x,3\n4,5,6\n7,8,9\n", "line 1: 'x' is not a number"),
        ("csv", "1,x\n3,4\n", "line 1: 'x' is not a number"),
        ("csv", "x,2,3\n2,5,6\n3,6,9\n", "line 1: 'x' is not a number"),
        ("csv", "#DIV/0!,1\n1,2\n", "line 1: '#DIV/0!' is not a number"),
        ("csv", "nan,1\n1,2\n", "line 1: 'nan' is not a number"),
        ("csv", "1,2\n3,1e999\n", "line 2: .*too large"),
        ("csv", "1\t1,234\n3\t4\n", "line 1: .*decimals or thousands"),
        ("csv", "1.234;1\n3;2,500\n", "line 2: .*decimals or thousands"),
        ("csv", "a,b,c\n1,2\n3,4\n", "line 1: the header has 3 names for 2 rows"),
        ("csv", "a,a\n1,2\n3,4\n", "line 1: the name 'a' is used 2 times"),
        ("csv", ",a,b\na,1,2\nc,3,4\n", "line 3: the row 'c' has no column"),
        ("csv", "a,b\n", "line 1: .*without a row of numbers"),
        ("csv", "1,2\n3,\0\0\0 4\n", "line 2: this is binary data"),
        ("csv", "1,2\n3,4\n".encode("utf-16")[:-1], "line 2: the UTF-16 text is cut"),
        ("csv", b"PK\x03\x04", "archive is truncated"),
        ("csv", gzip.compress(b"1,2\n3,4\n", mtime=0)[:-5], "truncated"),
        ("npy", bytes_of("npy")[:-1], "truncated"),
        ("npy", bytes_of("npy", np.ones((2, 3))), "square"),
        ("npy", bytes_of("npy", np.array([[None]])), "object"),
        ("npy", bytes_of("npy", np.array([[np.nan]])), "finite"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_faulty_file_is_refused_with_its_cause(format, text, message):
    with pytest.raises(InputError, match=message):
        parsed(text, format=format, index=1)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("quadratic_head", [0, 0, 1, 1, 4]),
        ("quadratic_tail", [1]),
        ("linear_biases", [1, "2", 3, 4]),
        ("variable_type", "REAL"),
        ("num_variables", 5),
        ("offset", None),
        ("version", {"bqm_schema": "2.0.0"}),
    ],
)
def test_a_faulty_model_is_refused_with_its_field(field, value):
    with pytest.raises(InputError, match=f"^{field}"):
        parsed(json.dumps(json.loads(text_of("bqm")) | {field: value}))


@pytest.mark.parametrize(("option", "value"), [("format", "xls"), ("sense", "up"), ("index", 0), ("index", 2)])
def test_a_wrong_option_is_named(option, value):
    with pytest.raises(InputError, match=f"^{option} is"):
        parsed("1", **{option: value})


@pytest.mark.parametrize(
    ("data", "options", "error"),
    [
        (gzip.compress(b"0" * 2**20) * 1000, {"max_bytes": 10**6}, TooLargeError),
        (b"2000000000 0\n", {"format": "maxcut"}, TooLargeError),
        (b"11 0\n", {"format": "biqmac", "max_variables": 10}, TooLargeError),
        (b"2 2000000000000\n1 1 1\n", {"format": "biqmac"}, InputError),
        (b"%%MatrixMarket matrix array real general\n1000000 1000000\n1\n", {}, InputError),
        (bytes_of("npy").replace(b"(4, 4), }        ", b"(99999, 99999), }"), {}, InputError),
        (b"1\n" * 10**6, {"format": "csv"}, InputError),
    ],
    ids=["bomb", "variables", "given limit", "entries", "array", "npy", "one column"],
)
def test_a_file_that_claims_much_is_refused_before_memory_is_spent(data, options, error):
    tracemalloc.start()
    try:
        with pytest.raises(error):
            parsed(data, **options)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()

import contextlib
import decimal
import itertools
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bitpeak import InputError
from bitpeak._formats.scanner import scan, scan_compiled, scan_in_python
from tests.formats.writers import ALL_FORMATS, bytes_of, parsed, true_values, values_of

# Eighths add up without rounding, so values can be compared exactly.
WEIGHTS = st.just(0.0) | st.integers(-(2**40), 2**40).map(lambda whole: whole / 8)
MATRICES = st.integers(1, 5).flatmap(lambda size: arrays(float, (size, size), elements=WEIGHTS)).map(np.triu)
JUNK = [*(bytes([letter]) for letter in b'\n\r\t ,;."#%-+e019x\0\xff{['), b"", b"9" * 30, b"nan", b"\xff\xfe", b"1e308"]


@pytest.mark.parametrize("format", ALL_FORMATS)
@settings(max_examples=25)
@given(matrix=MATRICES)
def test_what_is_written_reads_back(format, matrix):
    assert np.array_equal(values_of(parsed(bytes_of(format, matrix), format=format)), true_values(format, matrix))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", ALL_FORMATS)
def test_damaged_input_is_read_or_refused_and_never_crashes(format):
    rng, clean = np.random.default_rng(0), bytes_of(format)
    for trial in range(300):
        data = bytearray(clean)
        for start in rng.integers(len(clean), size=rng.integers(1, 4)):
            data[start : start + rng.choice([0, 1, 2, 30])] = JUNK[rng.integers(len(JUNK))]
        with contextlib.suppress(InputError):
            assert parsed(bytes(data), format=format if trial % 2 else None, max_variables=1000).size <= 1000


@pytest.mark.parametrize("format", [name for name in ALL_FORMATS if name not in ("coo", "csv", "edges")])
def test_a_file_with_counts_that_is_cut_at_any_line_is_refused_or_unchanged(format):
    lines = bytes_of(format).splitlines(keepends=True)
    for count in range(len(lines)):
        with contextlib.suppress(InputError):
            assert np.array_equal(values_of(parsed(b"".join(lines[:count]), format=format)), true_values(format))


@pytest.mark.parametrize("scanner", [scan_in_python, scan_compiled])
@pytest.mark.parametrize("ending", ["", " 0"])
def test_a_scanner_accepts_exactly_the_words_that_python_reads_as_numbers(scanner, ending):
    for length in range(1, 6):
        for word in map("".join, itertools.product("1-.e\x01", repeat=length)):
            try:
                expected = float(word)
            except ValueError:
                with pytest.raises(InputError, match="line 2"):
                    scanner(f"0\n{word}{ending}".encode())
            else:
                assert scanner(f"0\n{word}{ending}".encode()).values[1] == expected


def test_the_compiled_scanner_rounds_as_python_does_even_in_the_middle_of_two_doubles():
    rng = np.random.default_rng(0)
    words = ["9007199254740993", "9007199254740993.0000000000001", "1e23", "-0.0", "0e999", "4.9e-324", "1e999", "+1D2"]
    words += ["0." + "0" * 400 + "1e400", "1" + "0" * 400 + "e-400", "1e-" + "9" * 30, "123456789012345678.5"]
    with decimal.localcontext(prec=800):
        for value in (rng.random(2000) * 10.0 ** rng.integers(-30, 30, 2000)).tolist():
            middle = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
            words += [f"{middle:.{digits}e}" for digits in (3, 16, 17, 18, 22, 28, 34, 200)]
    assert scan_compiled(" ".join(words).encode()).values.tolist() == [float(w.replace("D", "e")) for w in words]


def test_a_large_file_keeps_every_bit_of_every_number_and_its_line_numbers():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((40_000, 3)) * 10.0 ** rng.integers(-300, 300, (40_000, 3))
    text = "".join(f"{a!r} {b:+.18E}\t{c!r}\n\n" for a, b, c in values.tolist()).encode()
    scanned = scan(text)
    assert np.array_equal(scanned.values, values.ravel())
    assert (scanned.lines.tolist(), set(scanned.widths)) == (list(range(1, 80_000, 2)), {3})
    with pytest.raises(InputError, match="line 80001: '1-2'"):
        scan(text + b"1-2")


@pytest.mark.parametrize("format", ["biqmac", "mtx", "bqm", "coo", "csv"])
def test_a_large_file_in_any_order_reads_back(format):
    matrix = np.triu(np.random.default_rng(0).standard_normal((300, 300)))
    lines = bytes_of(format, matrix).splitlines(keepends=True)
    if format not in ("bqm", "csv"):
        lines[3:] = lines[:2:-1]
    read = parsed(b"".join(lines), format=format).matrix
    assert np.array_equal(read if format == "csv" else read.toarray(), matrix)

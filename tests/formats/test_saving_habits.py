"""A file as people really save it gives the same problem as a clean one."""

import bz2
import gzip
import io
import lzma
import re

import numpy as np
import pytest

from tests.formats.writers import (
    ALL_FORMATS,
    MATRIX,
    TABLES,
    TEXT_WRITERS,
    bytes_of,
    parsed,
    text_of,
    true_values,
    values_of,
)


def between_numbers(separator, text):
    return re.sub(r"(?<=\d)[ ,](?=-?\d)", separator, text)


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


ENCODINGS = {
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "doubled returns": lambda text: text.replace("\n", "\r\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r", 2).replace("\n", "\r\n", 1),
    "no last line end": str.rstrip,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "padding": lambda text: "  " + text.replace("\n", " \t\n  "),
}
SPELLINGS = {
    "tabs": lambda text: between_numbers("\t", text),
    "aligned columns": lambda text: between_numbers("   ", text),
    "doubled tabs": lambda text: between_numbers("\t\t", text),
    "no-break spaces": lambda text: between_numbers("\u00a0", text),
    "commas": lambda text: between_numbers(",", text),
    "commas below counts with spaces": lambda text: re.sub(r"(?m)^(\d+) (\d+) (?=\S+$)", r"\1,\2,", text),
    "commas and spaces": lambda text: between_numbers(", ", text),
    "semicolons and decimal commas": lambda text: decimal_commas(between_numbers(";", text)),
    "tabs and decimal commas": lambda text: decimal_commas(between_numbers("\t", text)),
    "typographic minus signs": lambda text: text.replace("-", "\u2212"),
    "bare points and exponents": lambda text: text.replace("2.0", "2.").replace(" 3.0", " +.3E+1"),
    "a title in a Windows code page": lambda text: f"Größen für März 2024\n\n{text}".replace(
        "März 2024", "2024 (€)"
    ).encode("cp1252"),
}


@pytest.mark.parametrize("habit", ENCODINGS)
@pytest.mark.parametrize("format", TEXT_WRITERS)
def test_encodings_and_line_ends_change_nothing(format, habit):
    problem = parsed(ENCODINGS[habit](text_of(format)), format=format)
    assert np.array_equal(values_of(problem), true_values(format))


@pytest.mark.parametrize("habit", SPELLINGS)
@pytest.mark.parametrize("format", TABLES)
def test_separators_and_spellings_change_nothing(format, habit):
    problem = parsed(SPELLINGS[habit](text_of(format)), format=format)
    assert np.array_equal(values_of(problem), true_values(format))


@pytest.mark.parametrize("codec", [gzip, lzma, bz2])
@pytest.mark.parametrize("format", ALL_FORMATS)
def test_compression_changes_nothing(format, codec):
    assert np.array_equal(values_of(parsed(codec.compress(bytes_of(format)), format=format)), true_values(format))


FULL, UPPER, LOWER = (
    [[1, 2, 3], [4, 5.5, 6], [7, 8, 9]],
    [[1, 2, 3], [0, 5.5, 6], [0, 0, 9]],
    [[1, 0, 0], [4, 5.5, 0], [7, 8, 9]],
)
ABC = ("a", "b", "c")
SAVED_TABLES = {
    "pandas": (",0,1,2\n0,1,2,3\n1,4,5.5,6\n2,7,8,9\n", FULL, None),
    "pandas without an index": ("0,1,2\n1,2,3\n4,5.5,6\n7,8,9\n", FULL, None),
    "pandas without a header": ("0,1,2,3\n1,4,5.5,6\n2,7,8,9\n", FULL, None),
    "pandas saved twice over": ("Unnamed: 0,a,b,c\n0,1,2,3\n1,4,5.5,6\n2,7,8,9\n", FULL, ABC),
    "pandas with names": (",a,b,c\na,1,2,3\nb,4,5.5,6\nc,7,8,9\n", FULL, ABC),
    "pandas with named columns": (",a,b,c\n0,1,2,3\n1,4,5.5,6\n2,7,8,9\n", FULL, ABC),
    "pandas with named rows": (",0,1,2\na,1,2,3\nb,4,5.5,6\nc,7,8,9\n", FULL, ABC),
    "pandas with a named index": ("id,0,1,2\n0,1,2,3\n1,4,5.5,6\n2,7,8,9\n", FULL, None),
    "pandas printed": ("   0    1  2\n0  1  2.0  3\n1  4  5.5  6\n2  7  8.0  9\n", FULL, None),
    "R": ('"a" "b" "c"\n"1" 1 2 3\n"2" 4 5.5 6\n"3" 7 8 9\n', FULL, ABC),
    "a header alone": ("a,b,c\n1,2,3\n4,5.5,6\n7,8,9\n", FULL, ABC),
    "a first column alone": ("a,1,2,3\nb,4,5.5,6\nc,7,8,9\n", FULL, ABC),
    "a corner": ("name;a;b;c\na;1;2;3\nb;4;5,5;6\nc;7;8;9\n", FULL, ABC),
    "rows in another order": (",a,b,c\nc,7,8,9\na,1,2,3\nb,4,5.5,6\n", FULL, ABC),
    "names like numbers": ("b,10,2\n1,2,3\n4,5.5,6\n7,8,9\n", FULL, ("b", "10", "2")),
    "names like numbers twice": (",b,10,2\nb,1,2,3\n10,4,5.5,6\n2,7,8,9\n", FULL, ("b", "10", "2")),
    "a name among numbers": (",10,b,2\n10,1,2,3\nb,4,5.5,6\n2,7,8,9\n", FULL, ("10", "b", "2")),
    "numbers as names": (",7,5,9\n7,1,2,3\n5,4,5.5,6\n9,7,8,9\n", FULL, ("7", "5", "9")),
    "quoted names": (
        '"x, y","say ""z""","two\nlines"\n1,2,3\n4,5.5,6\n7,8,9\n',
        FULL,
        ("x, y", 'say "z"', "two lines"),
    ),
    "quoted decimal commas": ('1,2,3\n4,"5,5",6\n7,8,9\n', FULL, None),
    "a code page": ("é;ü;€\n1;2;3\n4;5,5;6\n7;8;9\n".encode("cp1252"), FULL, ("é", "ü", "€")),
    "Excel's hint": ("sep=;\n1;2;3\n4;5,5;6\n7;8;9\n", FULL, None),
    "a title and a note": ("Costs, as of May\n,,\na,b,c\n1,2,3\n,,\n4,5.5,6\n7,8,9\nSource: us\n", FULL, ABC),
    "a title with a number": ("Problem 3\n1,2,3\n4,5.5,6\n7,8,9\n", FULL, None),
    "a title with a number, and blanks": ("Problem 3\n1 2 3\n4 5.5 6\n7 8 9\n", FULL, None),
    "tabs and numbered names": ("\tx 1\tx 2\nx 1\t1\t2\nx 2\t3\t4\n", [[1, 2], [3, 4]], ("x 1", "x 2")),
    "commas, spaces and numbered names": ("x 1, 1, 2\nx 2, 3, 4\n", [[1, 2], [3, 4]], ("x 1", "x 2")),
    "semicolons, spaces and numbered names": ("x 1 ; 1,5 ; 2\nx 2 ; 3 ; 4\n", [[1.5, 2], [3, 4]], ("x 1", "x 2")),
    "a margin": (",Costs,,,,\n,,a,b,c,\n,a,1,2,3,\n,b,4,5.5,6,\n,c,7,8,9,\n", FULL, ABC),
    "an empty lower triangle": ("1,2,3\n,5.5,6\n,,9\n", UPPER, None),
    "an empty lower triangle with names": ("\ta\tb\tc\na\t1\t2\t3\nb\t\t5.5\t6\nc\t\t\t9\n", UPPER, ABC),
    "an indented upper triangle": ("1   2 3\n  5.5 6\n      9\n", UPPER, None),
    "an empty upper triangle": ("1,,\n4,5.5,\n7,8,9\n", LOWER, None),
    "an empty upper triangle from pandas": (",0,1,2\n0,1,,\n1,4,5.5,\n2,7,8,9\n", LOWER, None),
    "a ragged lower triangle": ("a,b,c\n1\n4,5.5\n7,8,9\n", LOWER, ABC),
    "thousands in English": ('"1,234.5",2\n3,"1,000,000"\n', [[1234.5, 2], [3, 1e6]], None),
    "thousands in German": ("1.234,5;2\n3;1.000\n", [[1234.5, 2], [3, 1000]], None),
    "thousands in French": ("1\u202f234,5;2\n3;1\u00a0000\n", [[1234.5, 2], [3, 1000]], None),
    "an accountant's negatives": ('(1),"(1,234.5)"\n3,4\n', [[-1, -1234.5], [3, 4]], None),
    "names in two cases and spellings": (",É,B\ne\u0301,1,2\nb,3,4\n", [[1, 2], [3, 4]], ("É", "B")),
    "a first row that counts": ("0,1,2\n1,5,6\n2,6,9\n", [[0, 1, 2], [1, 5, 6], [2, 6, 9]], None),
    "one number": ("-1", [[-1]], None),
    "one number from pandas": (",0\n0,5\n", [[5]], None),
}


@pytest.mark.parametrize("name", SAVED_TABLES)
def test_a_table_gives_its_matrix_and_names(name):
    text, matrix, names = SAVED_TABLES[name]
    problem = parsed(text, format="csv")
    assert (problem.matrix.tolist(), problem.variables) == (matrix, names)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, None),
        ({"fmt": "%8.2f", "header": "my very own matrix", "footer": "the end"}, None),
        ({"delimiter": ",", "header": "a,b,c,d"}, ("a", "b", "c", "d")),
        ({"delimiter": "\t", "header": "a\tb\tc\td", "comments": ""}, ("a", "b", "c", "d")),
    ],
)
def test_what_savetxt_writes_reads_back_without_a_format(options, names):
    np.savetxt(stream := io.BytesIO(), MATRIX, **options)
    problem = parsed(stream.getvalue())
    assert (problem.matrix.tolist(), problem.variables) == (MATRIX.tolist(), names)


def test_names_in_an_asian_code_page_stay_apart():
    # The bytes of these three differ only where Windows-1252 has no letter.
    graph = parsed("高,盾\n盾,垂\n".encode("cp932"), problem="maxcut")
    assert (graph.size, graph.evaluate([0, 1, 0])) == (3, 2)

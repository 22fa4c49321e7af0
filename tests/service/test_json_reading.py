"""Long tables take another path than short ones, and must read the same."""

import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bitpeak import InputError
from service.errors import ApiError
from service.intake import strict_json
from service.intake.problems import build_problem
from service.intake.validation import validated_problem

LIMITS = strict_json.JsonLimits(depth=8, values=1000)
SIZE = 400
MATRIX = np.random.default_rng(0).normal(size=(SIZE, SIZE))


def problem_from(text):
    return build_problem(validated_problem(strict_json.parse(text.encode(), LIMITS)), max_variables=10**6)


def with_matrix(rows, **layout):
    return json.dumps({"type": "qubo", "matrix": rows, "sense": "min"}, **layout)


@pytest.mark.parametrize("layout", [{}, {"indent": 2}, {"separators": (",", ":")}, {"separators": (" ,\r\n", " : ")}])
def test_a_long_matrix_reads_exactly_in_any_layout(layout):
    assert np.array_equal(problem_from(with_matrix(MATRIX.tolist(), **layout)).matrix, MATRIX)


def test_long_entries_read_exactly_as_the_last_field_of_a_job():
    rng = np.random.default_rng(1)
    entries = np.column_stack([rng.integers(0, 50, (60_000, 2)), rng.integers(-9, 9, 60_000)])
    name = 'looks like a table: "matrix": [[1, 2]], and "entries'
    job = {"name": name, "problem": {"type": "qubo", "sense": "min", "size": 50, "entries": entries.tolist()}}
    expected = np.zeros((50, 50))
    np.add.at(expected, (entries[:, 0], entries[:, 1]), entries[:, 2])

    document = strict_json.parse(json.dumps(job).encode(), LIMITS)

    assert document["name"] == name
    assert np.array_equal(build_problem(validated_problem(document["problem"]), 50).matrix.toarray(), expected)


@pytest.mark.parametrize("cell", [float("nan"), float("-inf"), None, True, 10**400])
def test_a_wrong_cell_of_a_long_matrix_is_named(cell):
    rows = MATRIX.tolist()
    rows[321][7] = cell
    with pytest.raises(InputError, match=r"^matrix\[321\]\[7\] is .*; give a finite number"):
        problem_from(with_matrix(rows))


def test_a_short_row_of_a_long_matrix_is_named():
    rows = MATRIX.tolist()
    rows[399].pop()
    with pytest.raises(InputError, match="399 numbers in row 399; give a square matrix"):
        problem_from(with_matrix(rows))


def test_many_empty_rows_reserve_no_square():
    with pytest.raises(InputError, match="0 numbers in row 0"):
        problem_from(with_matrix([[]] * 900_000))


def test_a_flood_of_values_is_refused_unparsed():
    with pytest.raises(ApiError, match="more than 1000 JSON values") as refusal:
        strict_json.parse(b'{"initial": [' + b"[]," * 1000 + b"not even JSON", LIMITS)
    assert refusal.value.status == 413


def test_nesting_counts_brackets_outside_strings_only():
    assert strict_json.parse(json.dumps([[[[[[[['\\"' + "[" * 50]]]]]]]]).encode(), LIMITS)
    with pytest.raises(ApiError, match="more than 8 levels"):
        strict_json.parse(b"[" * 9 + b"]" * 9, LIMITS)


@example(36, 4, ",]4")
@given(st.integers(0, 90), st.integers(0, 2), st.sampled_from(["", ",", "[", "]", "[]", ",[1]", '"', "}", " ", "1"]))
def test_a_damaged_table_reads_as_the_standard_parser_reads_it_or_is_refused(position, cut, inserted):
    whole = with_matrix([[1, 2, 3, 4], [5, 6, 7, 8], [9, 1, 2, 3], [4, 5, 6, 7]])
    text = whole[:position] + inserted + whole[position + cut :]
    try:
        expected = build_problem(validated_problem(json.loads(text)), 4).matrix.tolist()
    except ValueError:
        expected = None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strict_json, "PART_BYTES", 16)
        try:
            found = problem_from(text).matrix.tolist()
        except (InputError, ApiError):
            found = None
    assert found == expected

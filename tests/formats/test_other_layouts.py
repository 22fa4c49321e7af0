"""Matrices in the layouts of spreadsheets and scripts: each is read rightly, or refused for its true cause."""

import io
import json
import zipfile

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._formats import TooLargeError, is_file, parse
from tests.formats.writers import MATRIX, dimod_file, parsed, values_of, workbook
from tests.support.problems import all_points, quadratic_values

Q, AB = [[1, 2], [0, -4]], ("a", "b")
PATH = [[0, 4, 7], [0, 0, -2], [0, 0, 0]]


def npz(save=np.savez, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


LAYOUTS = {
    "three entries": ("i,j,weight\n0,1,4\n1,2,-2\n0,2,7\n", PATH, None),
    "three entries with blanks": ("row col value\n0 1 4\n1 2 -2\n0 2 7\n", PATH, None),
    "three entries from savetxt": ("# i,j,w\n0.0,1.0,4\n1.0,2.0,-2\n0.0,2.0,7\n", PATH, None),
    "three entries from pandas": (",u,v,bias\n0,1,2,4\n1,2,3,-2\n2,1,3,7\n", PATH, (1, 2, 3)),
    "named entries": ("Costs\nweight;var1;var2\n1,0;a;a\n2;a;b\n-4;b;b\nMade by us\n", Q, AB),
    "entries under other names": ("left,right,cost\n0,0,1\n0,1,1\n0,1,1\n1,1,-4\n", Q, None),
    "a matrix with a row called cost": (",a,b,cost\na,0,4,7\nb,0,0,-2\ncost,0,0,0\n", PATH, ("a", "b", "cost")),
    "a matrix of i, j and k": ("i,j,k\n0,4,7\n0,0,-2\n0,0,0\n", PATH, ("i", "j", "k")),
    "a matrix of x1, x2 and x3": ("x1,x2,x3\n0,4,7\n0,0,-2\n0,0,0\n", PATH, ("x1", "x2", "x3")),
    "totals": (",a,b,Total\na,1,2,3\nb,0,-4,-4\nTotal,1,-2,-1\n", Q, AB),
    "totals without their corner": ("x;a;b;Summe\nb;0;-4;-4\na;1;2,0;3\nSumme;1;-2;\nA note\n", Q, AB),
    "totals without names for rows": ("a,b,Sum\n1,2,3\n0,-4,-4\n1,-2,-1\n", Q, AB),
    "totals without a header": ("a,1,2,3\nb,0,-4,-4\nGrand Total,1,-2,-1\n", Q, AB),
    "a row of totals": (",a,b\na,1,2\nb,0,-4\nTOTAL,1,-2\n", Q, AB),
    "a column of totals": (",a,b,All\na,1,2,3\nb,,-4,-4\n", Q, AB),
    "a variable called total": (",a,total\na,1,2\ntotal,0,-4\n", Q, ("a", "total")),
    "item numbers": ("id,101,205\n101,1,2\n205,0,-4\n", Q, ("101", "205")),
    "item numbers above": ("101,205\n1,2\n0,-4\n", Q, ("101", "205")),
    "item numbers in front": ("101,1,2\n205,0,-4\n", Q, ("101", "205")),
    "hashes": ("# a note\n,#1,#2\n#1,1,2\n#2,0,-4\n", Q, ("#1", "#2")),
    "hashes above": ("#1,#2\n1,2\n0,-4\n", Q, ("#1", "#2")),
    "hashes in front": ("#1;1;2\n#2;0;-4\n", Q, ("#1", "#2")),
    "one hash": (",a,%b\na,1,2\n%b,0,-4\n", Q, ("a", "%b")),
    "a row that is commented out": ("1,2\n#9,9\n0,-4\n", Q, None),
    "names at the end": ("b,a,item\n2,1,a\n-4,0,b\n", [[-4, 0], [2, 1]], ("b", "a")),
    "names at the end of a margin": (",b,a,item\n,2,1,a\n,-4,0,b\n", [[-4, 0], [2, 1]], ("b", "a")),
    "remarks": (",a,b,Remarks\na,1,2,\nb,0,-4,ask Kim\n", Q, AB),
    "a trailing minus and wide digits": ("\uff11,2\n0,4-\n", Q, None),
    "a fence": ("```csv\ni,j,weight\n0,0,1\n0,1,2\n1,1,-4\nTotal,,-1\n```\n", Q, None),
    "a stray byte": ("i,j,weight\né,é,1\n".encode() + b"\xe9,b,2\nb,b,-4\n", Q, ("é", "b")),
    "a size": ("2\n1 2\n0 -4\n", Q, None),
    "two sizes": ("Title\n2,2\n1,2\n0,-4\n", Q, None),
    "a size above names": ("2,,\n,a,b\na,1,2\nb,0,-4\n", Q, AB),
    "a size above a triangle": ("3\n0 4 7\n0 -2\n0\n", PATH, None),
    "spaces in thousands": ("-1 250,75;2\n3;1 000\n", [[-1250.75, 2], [3, 1000]], None),
    "spaces in thousands, with tabs": ("-1 250,75\t2\n3\t1 000\n", [[-1250.75, 2], [3, 1000]], None),
    "spaces in thousands, with names": (";a;b\na;-1 250,75;-2 000,5\nb;3;4\n", [[-1250.75, -2000.5], [3, 4]], AB),
    "spaces in thousands, in quotes": ('"-1 250,75",2\n3,"1 000"\n', [[-1250.75, 2], [3, 1000]], None),
    "apostrophes in thousands": ("-1'250.75;2\n3;1\u2019000\n", [[-1250.75, 2], [3, 1000]], None),
    "points in millions": ("1.250;2\n3;1.000.000\n", [[1250, 2], [3, 1e6]], None),
    "decimal points between semicolons": ("1.250;2\n3;0.125\n", [[1.25, 2], [3, 0.125]], None),
    "a dictionary": ("{(0, 0): 1, (0, 1): 2.0,\n (1, 1): -4e0}\n", Q, None),
    "a defaultdict": ("Q = defaultdict(<class 'int'>, {('a', 'a'): 1, ('a', \"b\"): 2, ('b', 'b'): -4,})", Q, AB),
    "numpy's scalars": ("{(np.int64(0), 0): np.float64(1.0), (0, 1): 2, # why\n(1, 1): -4}", Q, None),
    "tuples as labels": ("{(('x', 1), ('x', 1)): 5}", [[5]], (("x", 1),)),
    "a printed array": ("[[ 1.  2.]\n [ 0. -4.]]\n", Q, None),
    "an array's repr": ("array([[ 1,  2],\n       [ 0, -4]], dtype=int8)", Q, None),
    "Q as rows": ('{"name": "mine", "n": 2, "Q": [[1, 2], [0, -4]]}', Q, None),
    "Q by pairs": ('{"Q": {"(0, 0)": 1, "0,1": 2, "[1, 1]": -4}}', Q, None),
    "Q by names": ('{"Q": {"(\'a\', \'a\')": 1, "a,b": 2, "b b": -4}}', Q, AB),
    "Q nested": ('{"Q": {"a": {"a": 1, "b": 2}, "b": {"b": -4}}}', Q, AB),
    "Q as entries": ('{"qubo": [[0, 0, 1], [0, 1, 1], [0, 1, 1], [1, 1, -4]], "labels": ["a", "b"]}', Q, AB),
    "only pairs": ('{"(0, 0)": 1, "(0, 1)": 2, "(1, 1)": -4}', Q, None),
    "savez": (npz(np.savez_compressed, Q), Q, None),
    "savez with names": (npz(Q=Q, variables=AB, note="mine"), Q, AB),
    **{
        f"scipy's {k}": (npz(sparse.save_npz, sparse.coo_array(Q).asformat(k)), Q, None)
        for k in ("csr", "csc", "coo", "dia", "bsr")
    },
    "a workbook": (workbook([["Notes"]], [["Costs"], [], [None, *AB], ["a", 1, "2,0"], ["b", None, -4]]), Q, AB),
    "a workbook of entries": (workbook([["i", "j", "weight"], [0, 1, 4], [1, 2, -2], [0, 2, 7]]), PATH, None),
    "a binary BQM": (dimod_file("bqm", np.array(Q)), Q, None),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_its_function_and_names_without_a_format(name):
    data, matrix, names = LAYOUTS[name]
    problem = parsed(data)
    assert problem.variables == names
    assert np.array_equal(values_of(problem), quadratic_values(np.array(matrix), all_points(len(matrix))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_damaged_layout_is_read_or_refused(name):
    rng, clean = np.random.default_rng(0), LAYOUTS[name][0]
    clean = clean.encode() if isinstance(clean, str) else clean
    junk = [*(bytes([letter]) for letter in b"\n ,;.\"'#-019x\xff{}[]():"), b"", b"null", b"1e308", b"[[]]", b"{}"]
    for _ in range(25):
        data, start = bytearray(clean), rng.integers(len(clean))
        data[start : start + rng.integers(3)] = junk[rng.integers(len(junk))]
        try:
            assert parsed(bytes(data), max_variables=1000).size <= 1000
        except bitpeak.InputError as error:
            assert "; " in str(error)


def rezipped(data, name, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w", 8) as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return stream.getvalue()


SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("1.250;-300\n12;2.400\n", "line 1: .*'1.250' may mark decimals or thousands"),
        ("a,b,cost\n0,1,4\n1,2,-2\n0,2,7\n", "line 1: .*a matrix, or may list three entries"),
        ("a,b,cost\n0,1,4\n1,2,-2\n", "not square"),
        ("i,j,k,weight\n0,1,2,4\n", "not square"),
        ("p,t,z\n0,1,4\n1,2,-2\n0,2,7\n0,0,1\n0,1,1\n", "head it i, j and weight"),
        ("i,j,weight\n0,1,4\n1,2,\n", "line 3: expected two labels and a weight"),
        (",Total,a,b\nTotal,12,5,7\na,3,1,2\nb,9,4,5\n", "'Total' hold the totals"),
        (",a,b,Yhteensä\na,1,2,3\nb,4,5,9\nYhteensä,5,7,12\n", "hold the totals"),
        ("a,b,c\n1\n4,5\n7,8,x\n", "line 4: 'x' is not a number"),
        (",,a,c\n,a,1,2\n,b,0,4\n", "the row 'b' has no column"),
        ("3\n1 2\n0 -4\n", "line 1: .*announces 3 rows"),
        ("{(0, 0): 1,\n (0, 1): __import__('os')}", "line 2: expected a term"),
        ("{(0, 0): 1, (0, 0): 2}", "comes twice"),
        ("{(0, 0): 1, (0, 1): 2", "expected a term"),
        (repr(np.zeros((40, 40))), "left numbers out|expected a row"),
        ('{"Q": [[1]], "c": [2]}', "the field 'c' is not known"),
        ('{"type": "qubo", "matrix": [[1]], "constraint": []}', "the field 'constraint'"),
        ('{"type": "qubo", "size": 2, "entries": [[0, 2, 1]]}', "an index is 2"),
        ('{"type": "qubo", "size": 2, "matrix": [[1]]}', "size is 2"),
        ('{"type": "external", "size": 2}', "type is 'external'"),
        (npz(Q=Q, c=[1, 2]), "the field 'c'.*give index"),
        (npz(Q=np.array([[{}]])), "object"),
        (npz(format="csr", shape=[2, 2], data=[1], indices=[7], indptr=[0, 1, 1]), "damaged"),
        (npz(format="csr", shape=[2, 2], data=[1], indices=[0], indptr=[0, 99, 0]), "damaged"),
        (workbook(Q, Q), "index is missing.*2 sheets"),
        (rezipped(workbook(Q), SHEET, lambda xml: xml[:-30]), "workbook is damaged"),
        (rezipped(workbook(Q), SHEET, lambda xml: b"<!DOCTYPE a>" + xml), "entities"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_doubtful_is_refused_for_its_cause(data, message):
    with pytest.raises(bitpeak.InputError, match=message):
        parsed(data, name="a.csv")


def test_archives_unpack_no_further_than_the_limit():
    far_row = rezipped(workbook(Q), SHEET, lambda xml: xml.replace(b'<row r="2"', b'<row r="2000000000"'))
    for data in (npz(np.savez_compressed, np.zeros((400, 400))), far_row):
        with pytest.raises(TooLargeError):
            parsed(data, max_bytes=10**5)


def test_index_picks_a_sheet_or_an_array():
    for data in (workbook(Q, MATRIX.tolist()), npz(np.savez, Q, MATRIX)):
        problem, reading = parse(data, sense="min", index=2)
        assert (problem.matrix.tolist(), reading.instances) == (MATRIX.tolist(), 2)


@pytest.mark.parametrize(
    ("document", "values"),
    [
        ({"type": "qubo", "matrix": Q}, [1, -3, 2, 0]),
        ({"type": "qubo", "entries": [[0, 0, 1], [0, 1, 2], [1, 1, -4]]}, [1, -3, 2, 0]),
        ({"type": "ising", "h": [1, 0], "J": [[0, 1, 2]]}, [2, -2, 0, 4]),
        ({"type": "ising", "J": [[0, 1, 2]]}, [3, -1, -1, 3]),
        ({"h": {"a": 1}, "J": {"a,b": 2}}, [2, -2, 0, 4]),
        ({"type": "polynomial", "terms": [[[0, 1], 5], [[], 2]]}, [3, 3, 3, 8]),
    ],
)
def test_the_apis_json_is_a_file_with_its_sense_names_and_constraints(document, values):
    rule = {"terms": [["a", 2**70], [1, 1]], "at_least": 2**70 + 1, "name": "both"}
    document = document | {"sense": "max", "offset": 1, "variables": AB, "constraints": [rule]}
    for text in (json.dumps(document), json.dumps({"problem": document, "time_limit": 1})):
        problem = parse(text.encode())[0]
        assert (problem.sense, values_of(problem).tolist()) == ("max", values)
        assert problem.violations({"a": 1, "b": 0}) == {"both": 1}


def test_a_printed_pair_of_terms_and_offset_may_be_of_any_order():
    assert values_of(parsed("({('a',): 1, ('a', 'b', 'a'): 2}, 0.5)")).tolist() == [0.5, 0.5, 1.5, 3.5]


def test_the_service_can_tell_files_from_its_own_json():
    assert all(is_file(LAYOUTS[name][0].encode()) for name in ("a dictionary", "Q as rows", "only pairs"))
    assert not is_file(b'{"type": "external", "options": {"q": [1, 2]}}')


@pytest.mark.parametrize("comment", ["made by a script, vartype=SPIN", "n=2; vartype: spin", "{'vartype': 'SPIN'}"])
def test_a_vartype_counts_anywhere_in_a_comment(comment):
    assert parsed(f"# {comment}\n0 1 2\n").evaluate([1, 0]) == -2
    assert parsed(f"c {comment}\np qubo 0 2 0 1\n0 1 2\n").evaluate([1, 0]) == -2

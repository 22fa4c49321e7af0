"""Each format written from its description, and its meaning worked out without the library."""

import io
import json

import dimod
import numpy as np
import openpyxl

from bitpeak._formats import parse
from tests.support.problems import all_points, quadratic_values

# Upper triangular, with a fraction, a zero and both signs. It holds x'Qx for the formats that can.
MATRIX = np.array([[3, -2.5, 0, 8], [0, -1, 4, 0.25], [0, 0, 2, -6], [0, 0, 0, -7]])


def triples(matrix, base, off_diagonal=1.0):
    cells = [(i, j) for i, j in np.argwhere(matrix).tolist()]
    return [f"{i + base} {j + base} {float(matrix[i, j] * (1 if i == j else off_diagonal))!r}" for i, j in cells]


def counted(matrix):
    lines = triples(matrix, 1, 0.5)
    return [f"{len(matrix)} {len(lines)}", *lines]


def qbsolv(matrix):
    diagonal, couplers = triples(np.diag(np.diag(matrix)), 0), triples(np.triu(matrix, 1), 0)
    return ["c a comment", f"p qubo 0 {len(matrix)} {len(diagonal)} {len(couplers)}", *diagonal, "c more", *couplers]


def coo(matrix):
    return ["# vartype=BINARY", *(f"{i} {i} 0" for i in range(len(matrix))), *triples(matrix, 0)]


def qplib(matrix):
    terms = triples(2 * np.triu(matrix, 1).T, 1)
    linear = [f"{i} {value!r}" for i, value in enumerate(np.diag(matrix).tolist(), 1) if value != 2]
    counts = [f"{len(matrix)} # variables", f"{len(terms)} # terms", *terms, "2 # default", str(len(linear)), *linear]
    return ["example", "QBN", "minimize", *counts, "0 # constant", "1.79769313486232E+308", *"000000"]


def mtx(matrix):
    lines = triples(matrix, 1)
    return ["%%MatrixMarket matrix coordinate real general", "%", f"{len(matrix)} {len(matrix)} {len(lines)}", *lines]


def bqm(matrix):
    heads, tails = np.nonzero(np.triu(matrix, 1))
    model = {
        "type": "BinaryQuadraticModel",
        "version": {"bqm_schema": "3.0.0"},
        "variable_labels": list(range(len(matrix))),
        "variable_type": "BINARY",
        "offset": 0.0,
        "linear_biases": np.diag(matrix).tolist(),
        "quadratic_biases": matrix[heads, tails].tolist(),
        "quadratic_head": heads.tolist(),
        "quadratic_tail": tails.tolist(),
    }
    return json.dumps(model, indent=1).splitlines()


def cells(matrix):
    return [(i + 1, j + 1, float(matrix[i, j])) for i, j in np.argwhere(matrix).tolist()]


def lp(matrix):
    linear = [f" {value:+} x{i}" for i, value in enumerate(np.diag(matrix).tolist(), 1)]
    pairs = [f" {2 * value:+} x{i} * x{j}" for i, j, value in cells(np.triu(matrix, 1))]
    names = " ".join(f"x{i + 1}" for i in range(len(matrix)))
    rules = ["Subject To", " c1: x1 <= 1", "Bounds", " 0 <= x1 <= 1", "Binaries", f" {names}", "End"]
    return ["\\ a comment", "Minimize", " obj:", *linear, " + [", *pairs, " ] / 2", *rules]


def mps(matrix):
    columns = [f"    x{i} obj {value!r} c1 1" for i, value in enumerate(np.diag(matrix).tolist(), 1)]
    pairs = [f"    x{i} x{j} {value!r}" for i, j, value in cells(np.triu(matrix, 1))]
    opening = ["NAME example", "ROWS", " N obj", " L c1", "COLUMNS", "    M 'MARKER' 'INTORG'"]
    return [*opening, *columns, "RHS", "    RHS c1 9", "BOUNDS", " UP BND x1 1", "QUADOBJ", *pairs, "ENDATA"]


def opb(matrix):
    terms = " ".join(f"{value:+} x{i} x{j}" for i, j, value in cells(matrix))
    return [f"* #variable= {len(matrix)} #constraint= 1", f"min: {terms} ;", "+1 x1 >= 0;"]


def cnf(matrix, kind="cnf"):
    clauses = [f"{abs(value)!r} " * (kind == "wcnf") + f"-{i} -{j} 0" for i, j, value in cells(matrix)]
    return ["c a comment", f"p {kind} {len(matrix)} {len(clauses)}", *clauses]


def dimacs(matrix):
    return ["c a comment", f"p edge {len(matrix)} {len(cells(matrix))}", *(f"e {line}" for line in triples(matrix, 1))]


def dimod_file(format, matrix):
    model = dimod.BQM(matrix, "BINARY")
    if format == "cqm":
        model = dimod.ConstrainedQuadraticModel()
        model.add_variables("BINARY", len(matrix))
        model.set_objective(dimod.BQM(matrix, "BINARY"))
        model.add_constraint_from_iterable([(0, 1)], "<=", 1, label="rule")
    with model.to_file() as file:
        return file.read()


def workbook(*sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


TEXT_WRITERS = {
    "json": lambda matrix: json.dumps({"Q": matrix.tolist()}, indent=1).splitlines(),
    "python": lambda matrix: ["{", *(f"({i}, {j}): {float(v)!r}," for (i, j), v in np.ndenumerate(matrix)), "}"],
    "lp": lp,
    "mps": mps,
    "opb": opb,
    "cnf": cnf,
    "wcnf": lambda matrix: cnf(matrix, "wcnf"),
    "dimacs": dimacs,
    "edges": lambda matrix: [*(f"{i} {i} 0" for i in range(len(matrix))), *triples(matrix, 0)],
    "orlib": lambda matrix: ["1", *counted(matrix)],
    "biqmac": counted,
    "mqlib": counted,
    "qoblib": lambda matrix: ["# ObjectiveOffset 0", *counted(matrix)],
    "maxcut": lambda matrix: [f"{len(matrix)} {np.count_nonzero(matrix)}", *triples(matrix, 1)],
    "qbsolv": qbsolv,
    "coo": coo,
    "bqm": bqm,
    "qplib": qplib,
    "mtx": mtx,
    "csv": lambda matrix: [",".join(map(repr, row)) for row in matrix.tolist()],
}
ALL_FORMATS = [*TEXT_WRITERS, "npy", "npz", "xlsx", "cqm"]
GRAPHS = ("dimacs", "edges")
# The formats that are lines of numbers, which may pass through a spreadsheet.
TABLES = [name for name in TEXT_WRITERS if name not in ("bqm", "json", "python", "lp", "mps", "opb", "cnf", "wcnf")]


def text_of(format, matrix=MATRIX):
    return "\n".join(TEXT_WRITERS[format](matrix)) + "\n"


def bytes_of(format, matrix=MATRIX):
    if format == "cqm":
        return dimod_file(format, matrix)
    if format == "xlsx":
        return workbook(matrix.tolist())
    if format in TEXT_WRITERS:
        return text_of(format, matrix).encode()
    (np.save if format == "npy" else np.savez)(stream := io.BytesIO(), matrix)
    return stream.getvalue()


def true_values(format, matrix=MATRIX):
    points = all_points(len(matrix))
    if format in ("cnf", "wcnf"):
        return quadratic_values(np.abs(matrix) if format == "wcnf" else (matrix != 0) * 1.0, points)
    if format in ("maxcut", *GRAPHS):
        return ((points[:, :, None] != points[:, None, :]) * matrix).sum(axis=(1, 2))
    return quadratic_values(matrix, points)


def parsed(data, **options):
    options = {"problem": "maxcut"} | options if options.get("format") in GRAPHS else options
    return parse(data.encode() if isinstance(data, str) else data, **{"sense": "min"} | options)[0]


def values_of(problem):
    return problem.evaluate(all_points(problem.size))

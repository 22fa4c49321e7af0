"""Bayesian variable selection for a linear model: which columns of a CSV file explain its response?

    python examples/variable_selection.py data.csv --response price             # solve here
    python examples/variable_selection.py data.csv --response price --serve     # serve it as a callback

Bit i says whether predictor i is in the model. The value is the model's log posterior probability, up to a constant,
under Zellner's g-prior and a uniform prior on the model's size. To adapt the example, change `Posterior`.
"""

import argparse
import codecs
import csv
import io
import itertools
import json
import math
import re
import sys
from collections.abc import Container
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

import bitpeak

_LARGEST_REQUEST = 2**26


class Posterior:
    """The objective: from rows of bits to the log posterior of each model."""

    def __init__(self, predictors: np.ndarray, response: np.ndarray) -> None:
        table = np.column_stack([predictors, response])
        table = table - table.mean(axis=0)
        table /= np.linalg.norm(table, axis=0)
        self.rows, self.size = predictors.shape
        self.correlations = table.T @ table

    def __call__(self, points: np.ndarray) -> list[float | None]:
        return [self.of(np.flatnonzero(point)) for point in points]

    def of(self, chosen: np.ndarray) -> float | None:
        """None, a failed point, for a model whose predictors are collinear or leave no degree of freedom."""
        count, g = len(chosen), self.rows
        try:
            factor = np.linalg.cholesky(self.correlations[np.ix_(chosen, chosen)])
        except np.linalg.LinAlgError:
            return None
        if count > self.rows - 2 or factor.diagonal().min(initial=1) < 1e-6:
            return None
        explained = np.linalg.solve(factor, self.correlations[chosen, -1])
        unexplained = max(0.0, 1 - explained @ explained)
        # The Bayes factor against the empty model (Liang et al. 2008), with g the number of rows.
        evidence = ((self.rows - 1 - count) * math.log1p(g) - (self.rows - 1) * math.log1p(g * unexplained)) / 2
        return evidence - math.log(math.comb(self.size, count))


def read_table(path: Path, encoding: str | None, decimal: str, ignored: Container[str] = ()) -> dict[str, np.ndarray]:
    """The columns of a CSV file with a header, by name."""
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode(encoding or ("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("the text is not UTF-8; name its encoding, such as --encoding cp1252") from None
    header = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(",;\t|", key=lambda mark: len(next(csv.reader([header], delimiter=mark))))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    if len(lines) < 4:
        raise ValueError("there are too few lines; give a header and at least three rows")
    (_, names), rows = lines[0], lines[1:]
    if all(re.fullmatch(r"[-+\d.,eE]*\d", name) for name in names):
        raise ValueError("there is no header; add a first line that names the columns")
    for line, row in rows:
        if len(row) != len(names):
            raise ValueError(f"line {line} has {len(row)} cells, but the header (line {lines[0][0]}) has {len(names)}")
    columns = {}
    for place, name in enumerate(names):
        if name in columns:
            raise ValueError(f"two columns are named {name!r}; rename one")
        if name and name not in ignored:  # Columns without a name are row numbers or a spreadsheet's empty margin.
            columns[name] = np.array([_number(row[place], decimal, f"line {line}, {name!r}") for line, row in rows])
    return columns


def _number(cell: str, decimal: str, where: str) -> float:
    other_mark = "." if decimal == "," else ","
    try:
        number = math.nan if other_mark in cell else float(cell.replace(decimal, ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        marks = f"give --decimal {other_mark} or remove thousands marks"
        mend = marks if other_mark in cell else "mend it, remove the row, or --ignore the column"
        raise ValueError(f"{where} is {cell!r}, which is not a number; {mend}")
    return number


def posterior_for(columns: dict[str, np.ndarray], response: str | None, products: bool) -> tuple[list[str], Posterior]:
    """The names of the predictors and their posterior. Constant columns explain nothing, and are left out."""
    response = response or list(columns)[-1]
    if response not in columns:
        raise ValueError(f"no column is named {response!r}; choose from {', '.join(map(repr, columns))}")
    predictors = {name: column for name, column in columns.items() if name != response and np.ptp(column)}
    if products:
        for first, second in list(itertools.combinations(predictors, 2)):
            if np.ptp(product := predictors[first] * predictors[second]):
                predictors[f"{first} * {second}"] = product
    if not predictors or not np.ptp(columns[response]):
        raise ValueError("the response and at least one other column must vary")
    return list(predictors), Posterior(np.column_stack(list(predictors.values())), columns[response])


def serve(names: list[str], posterior: Posterior, port: int, evaluations: int) -> None:
    class Callback(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                length = min(max(0, int(self.headers.get("Content-Length", 0))), _LARGEST_REQUEST)
                points = np.array(json.loads(self.rfile.read(length))["x"], np.uint8)
                if points.ndim != 2 or points.shape[1] != len(names):
                    raise ValueError
            except (ValueError, KeyError, TypeError, OverflowError):
                self.reply(400, {"detail": f'send {{"x": [...]}} with rows of {len(names)} bits'})
            else:
                self.reply(200, {"values": posterior(points)})

        def reply(self, status: int, answer: dict) -> None:
            body = json.dumps(answer).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Callback) as server:
        url = f"http://127.0.0.1:{server.server_port}/"
        problem = {"type": "callback", "sense": "max", "size": len(names), "variables": names, "url": url}
        print(f"Serving at {url} until Ctrl-C. Post this job to /v1/jobs:", file=sys.stderr)
        print(json.dumps({"problem": problem, "max_evaluations": evaluations}), flush=True)
        server.serve_forever()


def solve(names: list[str], posterior: Posterior, evaluations: int, seed: int | None) -> None:
    problem = bitpeak.BlackBox(posterior, sense="max", variables=names)
    result = bitpeak.solve(problem, max_evaluations=evaluations, seed=seed, top_k=5)
    print(f"The most probable of {result.evaluations} models:")
    for model in result.solutions:
        chosen = [name for name, bit in model.assignment.items() if bit]
        print(f"{model.value:10.2f}  {', '.join(chosen) or '(no predictor)'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, help="a CSV file of numbers, with a header")
    parser.add_argument("--response", help="the column to explain (default: the last)")
    parser.add_argument("--ignore", action="append", default=[], metavar="COLUMN", help="leave out; may be repeated")
    parser.add_argument("--products", action="store_true", help="add the product of each pair of predictors")
    parser.add_argument("--encoding", help="of the file (default: UTF-8, or UTF-16 where it is marked)")
    parser.add_argument("--decimal", choices=".,", default=".", help="the file's decimal mark")
    parser.add_argument("--max-evaluations", type=int, default=3000)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--serve", action="store_true", help="serve the objective as a callback")
    parser.add_argument("--port", type=int, default=9000, help="0 takes any free one")
    options = parser.parse_args()
    try:
        columns = read_table(options.file, options.encoding, options.decimal, options.ignore)
        names, posterior = posterior_for(columns, options.response, options.products)
        if options.serve:
            serve(names, posterior, options.port, options.max_evaluations)
        else:
            solve(names, posterior, options.max_evaluations, options.seed)
    except (OSError, LookupError, ValueError, csv.Error, bitpeak.BitpeakError) as error:
        sys.exit(f"{options.file}: {error}")
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()

"""How long `bitpeak.read` takes for five million entries, in each format. Each file is read by a new process."""

import argparse
import gzip
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

# The child imports first: the figure is the cost of the file, not of starting Python. Loading the scanner counts.
_READ = """
import sys, time
from bitpeak import read
start, busy = time.perf_counter(), time.process_time()
problem = read(sys.argv[1], sys.argv[2], "min")
print(problem.size, time.perf_counter() - start, time.process_time() - busy)
"""
_COMPILE = "from bitpeak._formats.scanner import scan_compiled; scan_compiled(b'1')"
_ENTRIES_A_VARIABLE = 5


def lines_of(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> bytes:
    return "".join(map("{} {} {!r}\n".format, rows.tolist(), columns.tolist(), weights.tolist())).encode()


def sparse_files(count: int, rng: np.random.Generator) -> Iterator[tuple[str, str, bytes]]:
    """Pairs in random order, which is the hardest order for building sparse rows."""
    size = count // _ENTRIES_A_VARIABLE
    columns = rng.integers(1, size - 1, count)
    rows = rng.integers(columns + 1, size)
    whole = rng.integers(1, 101, count) * rng.choice([-1, 1], count)
    lines, counts = lines_of(rows, columns, whole), f"{size} {count}\n".encode()
    banner = f"%%MatrixMarket matrix coordinate real symmetric\n{size} ".encode()
    yield "orlib", "", b"1\n" + counts + lines
    yield "biqmac", "", counts + lines
    yield "biqmac", "gzip", gzip.compress(counts + lines, 1)
    yield "biqmac", "Windows line ends", (counts + lines).replace(b"\n", b"\r\n")
    yield "biqmac", "17 digits", counts + lines_of(rows, columns, rng.standard_normal(count))
    yield "maxcut", "", counts + lines
    yield "qbsolv", "", f"p qubo 0 {size} 0 {count}\nc couplers\n".encode() + lines
    yield "coo", "", b"# vartype=SPIN\n" + lines
    yield "mtx", "symmetric", banner + counts + lines
    yield "qplib", "", f"a\nQBN\nminimize\n{size}\n{count}\n".encode() + lines + b"0 # default\n0\n0\n1e30\n"
    model = {"variable_labels": list(range(size)), "variable_type": "BINARY", "linear_biases": [0.0] * size}
    pairs = {"quadratic_head": rows.tolist(), "quadratic_tail": columns.tolist()}
    yield "bqm", "", json.dumps(model | pairs | {"quadratic_biases": whole.astype(float).tolist()}).encode()


def dense_files(count: int, rng: np.random.Generator, path: Path) -> Iterator[tuple[str, str, bytes]]:
    shape = (math.isqrt(count - 1) + 1,) * 2
    np.savetxt(path, rng.integers(-100, 101, shape), "%d", ",")
    yield "csv", "", path.read_bytes()
    np.savetxt(path, rng.standard_normal(shape), delimiter=",")
    yield "csv", "19 digits", path.read_bytes()
    with path.open("wb") as file:
        np.save(file, rng.standard_normal(shape))
    yield "npy", "", path.read_bytes()


def write_files(folder: Path, count: int) -> None:
    rng, scratch = np.random.default_rng(0), folder / "matrix"
    for position, (format, kind, data) in enumerate(chain(sparse_files(count, rng), dense_files(count, rng, scratch))):
        (folder / f"{position:02}-{format}-{kind}").write_bytes(data)
    scratch.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=5_000_000)
    parser.add_argument("--folder", type=Path, help="keep the files here, and use them again if they are there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        folder.mkdir(exist_ok=True)
        if not any(folder.iterdir()):
            write_files(folder, options.entries)
        subprocess.check_call([sys.executable, "-c", _COMPILE])
        print("| Format | File | Variables | MB | Seconds | CPU seconds |\n|---|---|---|---|---|---|")
        for path in sorted(folder.iterdir()):
            _, format, kind = path.name.split("-")
            size, wall, cpu = map(float, subprocess.check_output([sys.executable, "-c", _READ, path, format]).split())
            megabytes = path.stat().st_size / 1e6
            print(f"| `{format}` | {kind} | {size:,.0f} | {megabytes:.0f} | {wall:.1f} | {cpu:.1f} |", flush=True)


if __name__ == "__main__":
    main()

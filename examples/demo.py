"""Start a service, solve a matrix and a callback problem with a constraint over HTTP, and stop it again."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import numpy as np

import bitpeak

rng = np.random.default_rng(0)
WEIGHTS, PROFITS = rng.integers(10, 100, (2, 50))
CAPACITY = 800


class Knapsack(BaseHTTPRequestHandler):
    """A callback: it gets rows of bits, all within the capacity, and answers with a value for each."""

    def do_POST(self) -> None:
        points = np.array(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["x"])
        values = points @ PROFITS
        body = json.dumps({"values": values.tolist()}).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        pass


def best_knapsack() -> int:
    """The true optimum by dynamic programming, to compare with."""
    best = np.zeros(CAPACITY + 1, int)
    for weight, profit in zip(WEIGHTS, PROFITS, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
    return int(best[-1])


@contextmanager
def service() -> Iterator[str]:
    """The address of a `bitpeak serve` with a throwaway store."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        environment = {name: text for name, text in os.environ.items() if not name.startswith("BITPEAK_")}
        environment["BITPEAK_DATA_DIR"] = folder
        command = [sys.executable, "-m", "bitpeak", "serve", "--port", "0"]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True) as process:
            try:
                if not (address := re.search(r"http://\S+", process.stdout.readline())):
                    log.seek(0)
                    sys.exit(f"The service did not start:\n{log.read()}")
                yield address[0]
            finally:
                process.terminate()


def follow(job: bitpeak.Job) -> bitpeak.Result:
    shown_at, shown_evaluations = 0.0, 0

    def show(progress: bitpeak.Progress) -> None:
        nonlocal shown_at, shown_evaluations
        if progress.value is not None and progress.evaluations > shown_evaluations and time.time() > shown_at + 0.5:
            shown_at, shown_evaluations = time.time(), progress.evaluations
            print(f"  {progress.seconds:5.1f} s {progress.evaluations:>15,} evaluations   best {progress.value:,.0f}")

    result = job.wait(progress=show)
    print(f"  Result: {result.value:,.0f}, with {result.x.sum()} of {len(result.x)} bits set ({result.stop_reason}).")
    return result


def main() -> None:
    objective = ThreadingHTTPServer(("127.0.0.1", 0), Knapsack)
    threading.Thread(target=objective.serve_forever, daemon=True).start()
    with service() as url, bitpeak.Client(url, api_key="") as client:
        print(f"The service is at {url}. The first jobs of an installation wait while their kernels compile.")

        print("\nA dense 1,000 x 1,000 matrix, for 3 seconds:")
        follow(client.submit(bitpeak.Qubo(rng.integers(-100, 101, (1000, 1000)), sense="max"), time_limit=3))

        print("\nThe profit of 50 items behind a URL, with their weight as a constraint, for 2,000 evaluations:")
        capacity = {"terms": list(enumerate(WEIGHTS.tolist())), "at_most": CAPACITY, "name": "capacity"}
        callback = {"type": "callback", "sense": "max", "size": 50, "url": f"http://127.0.0.1:{objective.server_port}"}
        follow(client.submit(callback | {"constraints": [capacity]}, max_evaluations=2000, batch_size=8))
        print(f"  The best packing that fits, by dynamic programming: {best_knapsack():,}.")
    print("\nThe service has stopped. To keep one running, with its web page: bitpeak serve")


if __name__ == "__main__":
    main()

"""How quick the service is, over HTTP and with real processes. Run it on an idle machine.

python -m benchmarks.service [--mode embedded] [--only latency,reads] [--scale 0.1]
"""

import argparse
import json
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from sqlalchemy import insert, select
from threadpoolctl import threadpool_limits

import bitpeak
from models.columns import new_id
from models.database import Database
from models.tables import Job, JobDetails
from tests.support.objectives import Objective
from tests.support.servers import Service, cluster, embedded, eventually

Figures = dict[str, float]
MODES = {"embedded": embedded, "cluster": cluster}
# Sizes and budgets: two that are enumerated, and four that are searched.
TINY_JOBS = ((4, 100), (16, 10**5), (16, 1000), (24, 1000), (30, 10**4), (50, 10**4))


@dataclass(frozen=True)
class Trial:
    service: Service
    scale: float
    """Multiplies counts and durations, for a quick look."""

    def count(self, full: int) -> int:
        return max(1, round(full * self.scale))

    def solve(self, problem: Any, **options: Any) -> dict[str, Any]:
        job = self.service.solve(problem, **options)
        assert job["status"] == "succeeded", job["error"]
        return job

    def solve_tiny(self, seed: int) -> float:
        """Seconds from posting a new small problem to holding its result."""
        size, budget = TINY_JOBS[seed % len(TINY_JOBS)]
        problem = qubo(size, seed)
        return timed(lambda: self.solve(problem, max_evaluations=budget))


def matrix(size: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(-100, 101, (size, size))


def qubo(size: int, seed: int = 0) -> dict[str, Any]:
    return {"type": "qubo", "sense": "max", "matrix": matrix(size, seed).tolist()}


def timed(act: Callable[[], Any]) -> float:
    began = time.perf_counter()
    act()
    return time.perf_counter() - began


def latency(trial: Trial) -> Figures:
    seconds = []
    for seed in range(trial.count(60)):
        time.sleep(0.03)
        seconds.append(trial.solve_tiny(seed))
    return {"median ms": 1000 * np.median(seconds), "slowest ms": 1000 * max(seconds)}


def throughput(trial: Trial) -> Figures:
    seeds = range(1000, 1000 + trial.count(1000))
    with ThreadPoolExecutor(20) as clients:
        return {"jobs a second": len(seeds) / timed(lambda: list(clients.map(trial.solve_tiny, seeds)))}


def reads(trial: Trial) -> Figures:
    """Two clients read whole jobs without a pause, while a compiled search and a particle method hold both slots."""
    service = trial.service
    ids = copy_job(service, trial.solve(qubo(100), max_evaluations=10_000)["id"], trial.count(100_000))
    busy = [
        service.submit(qubo(1000), time_limit=600),
        service.submit(qubo(1000), algorithm="smc", time_limit=600),
    ]
    for job_id in busy:
        service.job_once(job_id, lambda job: job["best"])
    chosen = np.random.default_rng(0).choice(ids, trial.count(1000))
    with ThreadPoolExecutor(2) as clients:
        seconds = list(clients.map(lambda job_id: timed(lambda: service.job(job_id)), chosen))
    figures = {"median ms": 1000 * np.median(seconds), "99th percentile ms": 1000 * np.percentile(seconds, 99)}
    for name, query in {"list": "", "list by status": "&status=running", "search": "&search=absent"}.items():
        path = f"/v1/jobs?brief=true{query}"
        figures[f"{name} ms"] = 1000 * np.median([timed(lambda path=path: service.get(path)) for _ in range(5)])
    assert [service.post(f"/v1/jobs/{job_id}/cancel")["status"] for job_id in busy] == ["cancelled"] * 2
    return figures


def copy_job(service: Service, job_id: str, count: int, **changes: Any) -> list[str]:
    """Store many copies of a job, which is quicker than submitting them."""
    ids = [new_id() for _ in range(count)]
    with closing(Database(service.database_url)) as database, database.write() as session:
        for table, key in ((Job.__table__, "id"), (JobDetails.__table__, "job_id")):
            row = session.execute(select(table).where(table.c[key] == job_id)).mappings().one()
            row = {**row, **(changes if key == "id" else {})}
            session.connection().execute(insert(table), [{**row, key: copy} for copy in ids])
    return ids


def matrix_work(trial: Trial) -> Figures:
    """Two jobs' evaluations against those of the library before and after them, so that a drift in speed cancels."""
    seconds, problem = 5 * trial.scale, bitpeak.Qubo(matrix(1000), "max")
    problem_id = trial.service.post("/v1/problems", qubo(1000))["id"]
    trial.solve(problem_id, time_limit=1)
    bitpeak.solve(problem, time_limit=1)
    library = bitpeak.solve(problem, time_limit=seconds, seed=0).evaluations
    began = time.perf_counter()
    jobs = sum(trial.solve(problem_id, time_limit=seconds, seed=seed)["evaluations"] for seed in (0, 1))
    waited = (time.perf_counter() - began) / 2
    library += bitpeak.solve(problem, time_limit=seconds, seed=1).evaluations
    return {"% of the library's work": 100 * jobs / library, "seconds to the result": waited}


class QuickObjective(BaseHTTPRequestHandler):
    """A quadratic function of 100 bits. It picks the digits out of the text, so that the service is what is timed."""

    protocol_version = "HTTP/1.1"
    weights = matrix(100).astype(np.float32)  # Exact, as no sum reaches 2^24.

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        digits = body[body.index(b"[[") : body.index(b"]]")].translate(None, b"[], ")
        x = np.frombuffer(digits, np.uint8).reshape(-1, 100) - np.float32(48)
        answer = orjson.dumps({"values": np.einsum("ij,ij->i", x @ self.weights, x).tolist()})
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(answer), answer))


def callback(trial: Trial) -> Figures:
    with ThreadingHTTPServer(("127.0.0.1", 0), QuickObjective) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        figures = evaluations_a_second(trial, f"http://127.0.0.1:{server.server_port}")
        server.shutdown()
    return figures


def plain_callback(trial: Trial) -> Figures:
    """The same function, with the standard library's JSON and `numpy.array` on its lists."""
    weights = QuickObjective.weights
    with Objective(lambda x: ((x @ weights) * x).sum(axis=1), lambda _: objective.calls.clear()) as objective:
        return evaluations_a_second(trial, objective.url)


def evaluations_a_second(trial: Trial, url: str) -> Figures:
    """From submitting to the result."""
    problem = {"type": "callback", "sense": "max", "size": 100, "url": url}
    budgets = {
        "batches of 2,000": {"max_evaluations": trial.count(300_000), "batch_size": 2000},
        "only a time limit": {"time_limit": 5 * trial.scale},
    }
    figures = {}
    for algorithm in ("auto", "smc", "cross_entropy", "annealing"):
        trial.solve(problem, algorithm=algorithm, max_evaluations=40_000, batch_size=2000)
        trial.solve(problem, algorithm=algorithm, time_limit=1.5)  # A kernel's first use is not what is timed.
        for name, options in budgets.items():
            began = time.perf_counter()
            job = trial.solve(problem, algorithm=algorithm, seed=1, **options)
            figures[f"{algorithm}, {name}"] = job["evaluations"] / (time.perf_counter() - began)
    return figures


def uploads(trial: Trial) -> Figures:
    size, variables = trial.count(5000), trial.count(1_000_000)
    entries = np.random.default_rng(0).integers((0, 0, -100), (variables, variables, 101), (3 * variables, 3))
    figures = {}
    for name, fields in {"dense": {"matrix": matrix(size)}, "sparse": {"size": variables, "entries": entries}}.items():
        body = orjson.dumps({"type": "qubo", "sense": "max"} | fields, option=orjson.OPT_SERIALIZE_NUMPY)
        began = time.perf_counter()
        problem_id = trial.service.request("POST", "/v1/problems", body=body).json()["id"]
        figures[f"{name}, seconds to store"] = time.perf_counter() - began
        path = f"/v1/jobs/{trial.service.submit(problem_id, time_limit=1)}?wait=100&brief=true"
        assert trial.service.get(path)["status"] == "succeeded"
    return figures


def fairness(trial: Trial) -> Figures:
    """One key has 300 jobs on a callback that hangs, and 9,000 half-second jobs. Another submits one job at a time."""
    service, answer = trial.service, threading.Event()
    busy, other = (service.command("keys", "create", name).strip() for name in ("busy", "other"))
    with Objective(behaviour=lambda _: answer.wait()) as slow, Objective() as quick:
        remote = {"algorithm": "annealing", "max_evaluations": 4, "batch_size": 4}
        service.key = other
        trial.solve(quick.problem(20), **remote)
        trial.solve(qubo(2), time_limit=60)
        service.key = busy
        trial.solve(qubo(100), time_limit=0.5)
        for _ in range(300):
            service.submit(slow.problem(20, timeout=600), **remote)
        eventually(lambda: len(slow.calls) >= 256)
        service.post(f"/v1/jobs/{(model := service.submit(qubo(100), time_limit=0.5))}/pause")
        copy_job(service, model, trial.count(9000), status="queued", due_at=time.time(), lease=0)
        service.key = other
        seconds: dict[str, list[float]] = {"tiny job": [], "remote job": []}
        for seed in range(trial.count(10)):
            time.sleep(0.2)
            seconds["tiny job"].append(timed(partial(trial.solve, qubo(2, seed), time_limit=60)))
            time.sleep(0.2)
            seconds["remote job"].append(timed(partial(trial.solve, quick.problem(20), **remote)))
        service.close()  # The backlog would last for an hour.
        answer.set()
    summaries = {"median": np.median, "slowest": max}
    return {f"{kind}, {name} ms": 1000 * of(seconds[kind]) for kind in seconds for name, of in summaries.items()}


# Reads fill the store, and fairness ends the service, so they come last.
PARTS = {
    part.__name__: part
    for part in (latency, throughput, matrix_work, callback, plain_callback, uploads, reads, fairness)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mode", choices=MODES, action="append")
    parser.add_argument("--only", default=",".join(PARTS), help="parts, with commas between")
    parser.add_argument("--scale", type=float, default=1.0)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped too.
    threadpool_limits(1)  # Idle BLAS threads of the callback would spin on a core that the service needs.
    for mode in options.mode or MODES:
        with tempfile.TemporaryDirectory() as folder, MODES[mode](Path(folder)) as service:
            trial = Trial(service, options.scale)
            for seed in range(2 * len(TINY_JOBS)):
                trial.solve_tiny(10**6 + seed)
            for part in options.only.split(","):
                figures = {name: round(float(value), 2) for name, value in PARTS[part](trial).items()}
                print(mode, part, json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()

"""One job on several workers, on real PostgreSQL and Redis: its work, its values, and its load on the database.

python -m benchmarks.islands scaling|load [--seconds 4] [--seeds 8]
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.servers import Process, cluster, eventually, sql

# A worker whose islands sleep through nine tenths and more of their time, so that 64 fit on two cores.
_SLEEPY_WORKER = """
import sys, time
from bitpeak._cli import main
from workers import slices

def work(run):
    with run.running():
        run.advance()
        time.sleep(0.1)
    return 0.1

slices._work = work
sys.argv = ["bitpeak", "worker", "--slots", "16"]
main()
"""


def spin_glass(side, seed):
    """A cubic lattice with Gaussian couplings, which no solver finishes in seconds."""
    sites = np.arange(side**3).reshape(side, side, side)
    pairs = np.concatenate([np.c_[sites.ravel(), np.roll(sites, 1, axis).ravel()] for axis in range(3)])
    weights = np.random.default_rng(seed).normal(size=len(pairs))
    couplings = [[*pair, weight] for pair, weight in zip(pairs.tolist(), weights.tolist(), strict=True)]
    return {"type": "ising", "sense": "min", "size": side**3, "J": couplings}


def cut(size, seed):
    """A random graph of degree 10 on average, as spins."""
    pairs = np.random.default_rng(seed).integers(size, size=(5 * size, 2))
    return {"type": "ising", "sense": "min", "size": size, "J": [[i, j, 1] for i, j in pairs.tolist() if i != j]}


def scaling(folder, seconds, seeds):
    with cluster(folder, workers=2, slots=1) as service:
        print("| Instance | Work of two to one | Mean value of one | Mean gain of two | Better, equal, worse |")
        for name, problem in {"spin glass, 20 x 20 x 20": spin_glass(20, 0), "cut, 10,000": cut(10_000, 0)}.items():
            problem_id = service.post("/v1/problems", problem)["id"]
            service.solve(problem_id, workers=2, time_limit=1)
            jobs = [[service.solve(problem_id, workers=n, time_limit=seconds, seed=s) for n in (1, 2)] for s in seeds]
            work = np.array([[job["evaluations"] for job in pair] for pair in jobs]).sum(axis=0)
            values = np.array([[job["best"]["value"] for job in pair] for pair in jobs])
            gains = values[:, 0] - values[:, 1]
            gain = f"{gains.mean():.1f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.1f}"
            counts = ", ".join(str(int((np.sign(gains) == sign).sum())) for sign in (1, 0, -1))
            print(f"| {name} | {work[1] / work[0]:.2f} | {values[:, 0].mean():.1f} | {gain} | {counts} |", flush=True)


def processor_seconds(service):
    """Of all PostgreSQL's processes but the one that answers this."""
    pids = [row[0] for row in sql(service, "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()")]
    total = 0
    for pid in pids:
        if (stat := Path(f"/proc/{pid}/stat")).exists():
            total += sum(map(int, stat.read_text().rpartition(")")[2].split()[11:13]))
    return total / os.sysconf("SC_CLK_TCK")


def totals(service):
    writes, log = sql(service, "SELECT txid_snapshot_xmax(txid_current_snapshot()), pg_current_wal_lsn() - '0/0'")[0]
    return np.array([time.monotonic(), writes, float(log), processor_seconds(service)])


def load(folder, seconds, _seeds):
    with cluster(folder, workers=0) as service:
        for number in range(4):
            command = [sys.executable, "-c", _SLEEPY_WORKER]
            service.workers.append(Process(command, folder / f"sleepy-{number}.log", service.environment).start())
        matrix = np.random.default_rng(0).integers(-100, 101, (300, 300)).tolist()
        job_id = service.submit({"type": "qubo", "sense": "max", "matrix": matrix}, workers=64, time_limit=600)
        eventually(lambda: all(island["evaluations"] for island in service.job(job_id)["islands"]))
        time.sleep(3)
        before = totals(service)
        time.sleep(5 * seconds)
        elapsed, writes, log, processor = totals(service) - before
        service.post(f"/v1/jobs/{job_id}/cancel")
    print(f"64 islands: {writes / elapsed:.0f} writing transactions and {log / elapsed / 1e6:.2f} MB of log a second,")
    print(f"and {100 * processor / elapsed:.0f}% of one core in PostgreSQL")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["scaling", "load"])
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--seeds", type=int, default=8)
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped too.
    with tempfile.TemporaryDirectory() as folder:
        {"scaling": scaling, "load": load}[given.part](Path(folder), given.seconds, range(given.seeds))


if __name__ == "__main__":
    main()

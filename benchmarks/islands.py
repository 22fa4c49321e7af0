"""One job on several workers, on real PostgreSQL and Redis: its work, its values, and its load on the database.

python -m benchmarks.islands scaling|load [--seconds 1] [--seeds 32]
"""

import argparse
import itertools
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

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


def spin_glass(side, dimensions):
    """A periodic lattice with Gaussian couplings."""
    sites = np.arange(side**dimensions).reshape([side] * dimensions)
    pairs = np.concatenate([np.c_[sites.ravel(), np.roll(sites, 1, axis).ravel()] for axis in range(dimensions)])
    weights = np.random.default_rng(0).normal(size=len(pairs))
    couplings = [[*pair, weight] for pair, weight in zip(pairs.tolist(), weights.tolist(), strict=True)]
    return {"type": "ising", "sense": "min", "size": sites.size, "J": couplings}


def dense_cut(size):
    """A complete graph with weights of 1 and -1. The value is minus the weight of the cut."""
    weights = np.triu(np.random.default_rng(0).choice([-1, 1], (size, size)), 1)
    return {"type": "qubo", "sense": "min", "matrix": (2 * weights - np.diag((weights + weights.T).sum(0))).tolist()}


INSTANCES = {
    "spin glass, 200 x 200": lambda: spin_glass(200, 2),
    "spin glass, 20 x 20 x 20": lambda: spin_glass(20, 3),
    "dense cut, 3,000 vertices": lambda: dense_cut(3000),
}


def interval(samples):
    """The mean, and half the width of its 95% confidence interval."""
    return f"{np.mean(samples):.1f} ± {stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples):.1f}"


def compare(service, problem_id, seconds, seeds):
    """A row of the table. Jobs on one worker run in pairs, which gives twice the samples in the same time."""

    def values(count, **options):
        job_ids = [service.submit(problem_id, seed=next(unused_seeds), **options) for _ in range(count)]
        return [service.wait(job_id)["best"]["value"] for job_id in job_ids]

    def work(workers):
        return service.solve(problem_id, seed=next(unused_seeds), time_limit=seconds, workers=workers)["evaluations"]

    unused_seeds = itertools.count()
    work(2)
    one, two = np.sum([(work(1), work(2)) for _ in range(3)], axis=0)
    rounds = np.array([values(2, time_limit=seconds) + values(1, time_limit=seconds, workers=2) for _ in seeds])
    singles, together = rounds[:, :2], rounds[:, 2]
    longer = np.ravel([values(2, time_limit=2 * seconds) for _ in seeds[::4]])
    gains = singles.mean(axis=1) - together, singles.min(axis=1) - together, singles[::4].ravel() - longer
    return [f"{two / one:.2f}", f"{singles.mean():,.1f}", *map(interval, gains)]


def scaling(folder, seconds, seeds):
    print("| Instance | Work | Value of one | Gain of two | Over the better of two jobs | Gain of twice the time |")
    with cluster(folder, workers=2, slots=1) as service:
        for name, make in INSTANCES.items():
            cells = compare(service, service.post("/v1/problems", make())["id"], seconds, seeds)
            print(f"| {' | '.join([name, *cells])} |", flush=True)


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
        time.sleep(20 * seconds)
        elapsed, writes, log, processor = totals(service) - before
        service.post(f"/v1/jobs/{job_id}/cancel")
    print(f"64 islands: {writes / elapsed:.0f} writing transactions and {log / elapsed / 1e6:.2f} MB of log a second,")
    print(f"and {100 * processor / elapsed:.0f}% of one core in PostgreSQL")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["scaling", "load"])
    parser.add_argument("--seconds", type=float, default=1)
    parser.add_argument("--seeds", type=int, default=32)
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped too.
    with tempfile.TemporaryDirectory() as folder:
        {"scaling": scaling, "load": load}[given.part](Path(folder), given.seconds, range(given.seeds))


if __name__ == "__main__":
    main()

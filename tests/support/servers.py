"""Real services for tests and benchmarks.

    with embedded(folder) as service:            # `bitpeak serve` alone
        job = service.solve({"type": "qubo", ...}, max_evaluations=1000)

    with cluster(folder, workers=2) as service:  # Redis, PostgreSQL, `bitpeak serve` and `bitpeak worker`
        service.url

Keyword arguments are settings: `lease_seconds=2` sets BITPEAK_LEASE_SECONDS. Each process logs to a file in `folder`.
"""

import os
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import urllib3
from sqlalchemy import text

from models.database import Database
from tests.support.processes import PATIENCE, ROOT, Process, Redis, eventually, free_port, postgres

BITPEAK = [sys.executable, "-c", "from bitpeak._cli import main; main(prog_name='bitpeak')"]


class Service:
    """`api` and `workers` are its processes. A cluster also has `redis` and `postgres`."""

    def __init__(self, folder, settings, host="127.0.0.1", kind=Process):
        self.folder, self._kind = Path(folder), kind
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = {"data_dir": self.folder / "data", "compile_after_seconds": 10**6} | settings
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("BITPEAK_")}
        self.environment |= {f"BITPEAK_{name.upper()}": str(value) for name, value in self.settings.items()}
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = [*BITPEAK, "serve", "--host", host, "--port", str(port)]
        self.api = kind(command, self.folder / "serve.log", self.environment, port)
        self.workers = []
        self.redis = self.postgres = self.key = None
        self._http = urllib3.PoolManager(maxsize=64, retries=False, timeout=PATIENCE)

    @property
    def database_url(self):
        return self.settings.get("database_url") or f"sqlite:///{self.settings['data_dir']}/bitpeak.db"

    @property
    def log(self):
        return "".join(process.log for process in [self.api, *self.workers])

    def add_worker(self):
        log = self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(self._kind([*BITPEAK, "worker"], log, self.environment).start())
        return self.workers[-1]

    def spare_worker(self):
        """One more process that runs this service's jobs, not yet started."""
        arguments = ["worker"] if self.redis else ["serve", "--port", "0"]
        return Process([*BITPEAK, *arguments], self.folder / "spare.log", self.environment)

    def database(self):
        return closing(Database(self.database_url))

    def command(self, *arguments):
        """Run `bitpeak ARGUMENTS` with the service's settings, and return what it printed."""
        done = subprocess.run([*BITPEAK, *arguments], env=self.environment, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def request(self, method, path, json=None, headers=None, **options):
        """A urllib3 response. Set `key` to send it with every request."""
        headers = ({"Authorization": f"Bearer {self.key}"} if self.key else {}) | (headers or {})
        return self._http.request(method, self.url + path, json=json, headers=headers, **options)

    def get(self, path):
        return _checked(self.request("GET", path))

    def post(self, path, json=None):
        return _checked(self.request("POST", path, json))

    def submit(self, problem, **options):
        """Make a job from a problem's JSON or id, and return the job's id."""
        return self.post("/v1/jobs", {"problem_id" if isinstance(problem, str) else "problem": problem} | options)["id"]

    def job(self, job_id):
        return self.get(f"/v1/jobs/{job_id}")

    def job_once(self, job_id, condition):
        return eventually(lambda: condition(job := self.job(job_id)) and job)

    def wait(self, job_id):
        """The job, once it is neither queued nor running."""
        path = f"/v1/jobs/{job_id}?wait=10"
        return eventually(lambda: (job := self.get(path))["status"] not in ("queued", "running") and job)

    def solve(self, problem, **options):
        return self.wait(self.submit(problem, **options))

    def close(self):
        for process in [self.api, *self.workers]:
            process.kill()
        self._http.clear()


def sql(service, statement, **values):
    """Run a statement on a service's database, behind its back. Returns the rows, if it has any."""
    with service.database() as database, database.write() as session:
        result = session.connection().execute(text(statement), values)
        return [tuple(row) for row in result] if result.returns_rows else None


def _checked(response):
    assert response.status < 300, f"{response.status}: {response.data.decode()}"
    return response.json() if response.data else None


@contextmanager
def embedded(folder, host="127.0.0.1", **settings):
    service = Service(folder, settings, host)
    try:
        service.api.start()
        yield service
    finally:
        service.close()


@contextmanager
def cluster(folder, workers=1, database=None, kind=Process, **settings):
    """`database` is a running `Postgres` to make a new database in. Without one, the cluster starts its own."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        database = database or stack.enter_context(postgres())
        broker = Redis(folder)
        stack.callback(broker.kill)
        broker.start()
        addresses = {"broker_url": broker.url, "database_url": database.new_database(), "callback_allow": "127.0.0.1"}
        service = Service(folder, addresses | settings, kind=kind)
        service.redis, service.postgres = broker, database
        stack.callback(service.close)
        service.api.start(wait=False)
        for _ in range(workers):
            service.add_worker()
        service.api.wait_until_ready()
        eventually(lambda: all("slots" in worker.log or not worker.is_alive for worker in service.workers))
        assert all(worker.is_alive for worker in service.workers), service.log
        yield service

"""The life of a server process, and jobs that the database refuses."""

import subprocess
import sys

from service.app import create_app
from tests.support.jobs import qubo
from tests.support.servers import BITPEAK, ROOT, Service, free_port, sql
from workers.process import start_backend
from workers.settings import ServerSettings


def test_a_process_whose_http_thread_dies_says_so_and_ends(tmp_path):
    program = f"import service.server; service.server.Server.run = lambda self: 1 / 0; {BITPEAK[-1]}"
    command, environment = [sys.executable, "-c", program, "serve", "--port", "0"], Service(tmp_path, {}).environment
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=100)
    assert done.returncode == 1 and "bitpeak-http has broken down" in done.stderr


def test_a_stored_secret_that_shrinks_is_warned_of_at_the_start(service, objective, monkeypatch, caplog):
    problem_id = service.post("/v1/problems", objective.problem(4, secret="c291bmQgc2VjcmV0"))["id"]
    monkeypatch.setattr("workers.process.configure_logging", lambda _: None)
    for secret, warnings in [("c291bmQgc2VjcmV0", 0), ("pw==Zk29dLq0XbT7", 1)]:
        sql(service, "UPDATE problems SET secret = :secret WHERE id = :id", secret=secret, id=problem_id)
        start_backend(ServerSettings(database_url=service.database_url)).database.close()
        assert caplog.text.count(problem_id) == warnings and secret not in caplog.text


def test_a_database_that_goes_down_during_the_start_does_not_end_the_process(monkeypatch):
    for name in ("configure_logging", "prepare_database", "repeat"):
        monkeypatch.setattr(f"workers.process.{name}", lambda *_: None)
    backend = start_backend(ServerSettings(database_url=f"postgresql://127.0.0.1:{free_port()}/gone"))
    assert create_app(backend, host="0.0.0.0").test_client().get("/readyz").status_code == 503


def test_a_job_that_meets_a_permanent_error_fails_with_it(service):
    sql(service, "CREATE TRIGGER broken BEFORE INSERT ON solutions BEGIN SELECT absent(); END")
    try:
        job = service.solve(qubo([[1, 2], [3, -7]]), max_evaluations=10)
    finally:
        sql(service, "DROP TRIGGER broken")
    assert job["status"] == "failed" and "no such function: absent" in job["error"]

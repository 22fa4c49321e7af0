import json
import os
import pty
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from bitpeak import Progress
from bitpeak._cli.display import described
from bitpeak._cli.output import notes_in
from tests.support.docs import run_examples
from tests.support.problems import random_matrix
from tests.support.servers import BITPEAK, PATIENCE, ROOT, eventually

QUICK = (
    "--algorithm smc --param particles=64 --param ess_ratio=.5 --param family=product --seed 1 --max-evaluations 1e3"
)
MODEL = "Maximize\n 3 n + 5 b\nSubject To\n room: n + 3 b <= 7\nBounds\n n <= 9\nGeneral\n n\nBinary\n b\nEnd\n"
WITH_PROJECT = {"PYTHONPATH": str(ROOT)}


def fields_of(text):
    return {name: value.strip() for name, value in (line.split(":", 1) for line in text.splitlines())}


def test_piped_output_is_plain_lines_that_say_how_the_file_was_read(run):
    done = run(f"solve m.csv --sense max {QUICK}")
    expected = {"format": "csv", "sense": "max", "size": "3", "entries": "5", "offset": "0", "value": "2", "x": "110"}
    assert done.exit_code == 0
    assert fields_of(done.stdout).items() >= (expected | {"ones": "a, b"}).items()


def test_json_is_the_same_here_and_on_a_service(run, service):
    here = json.loads(run(f"solve m.csv --sense max {QUICK} --json").stdout)
    there = json.loads(run(f"solve m.csv --sense max {QUICK} --json --url {service.url}").stdout)
    assert (here["value"], here["x"], here["assignment"]) == (2, [1, 1, 0], {"a": 1, "b": 1, "c": 0})
    assert service.job(there["job_id"])["name"] == "m.csv"
    assert {field: there[field] for field in here} | {"seconds": 0, "history": 0} == here | {"seconds": 0, "history": 0}


def test_standard_input_is_read_and_names_cannot_drive_the_terminal(run):
    done = run(f"solve - --sense max --initial 11 {QUICK}", input="[red]a,\x1b[2Jb\n1,0\n0,1\n", color=True)
    assert fields_of(done.stdout)["ones"] == "[red]a, \\x1b[2Jb"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve absent.csv", "absent.csv: No such file"),
        ("solve .", "Is a directory"),
        ("solve m.csv", "--sense is missing"),
        ("solve m.csv --format maxcut", "m.csv: line 2: expected 'n m'"),
        ("solve m.csv --format xls", "--format is 'xls'; choose one of biqmac"),
        ("solve m.csv --sense max --time-limit nan", "--time-limit is nan"),
        ("solve m.csv --sense max --max-evaluations 1.5", "not a whole number"),
        ("solve m.csv --sense max --algorithm magic", "--algorithm is 'magic'"),
        ("solve m.csv --sense max --param particles", "has no value"),
        ("solve m.csv --sense max --algorithm smc --param particle=3", "particles"),
        ("solve m.csv --sense max --initial 12", "one digit for each variable"),
        ("solve m.csv --sense max --checkpoint m.csv", "cannot resume from m.csv"),
        ("solve m.csv --sense max --detach", "need --url"),
        ("jobs list --url ftp://a", "url is not"),
        ("objective model", "MODULE:FUNCTION"),
        ("objective absent:f", "No module named 'absent'"),
        ("objective absent.py:f", "no file absent.py"),
        ("objective math:absent", "has no 'absent'"),
        ("objective math:pi", "name a function"),
        ("solve m.csv --sense max --workers 2", "give --threads"),
        ("objective", "Give either"),
        ("objective math:sin -- true", "Give either"),
        ("objective math:sin --timeout 1", "is for a command"),
        ("solve m.csv --sense max --constraints m.csv", "m.csv: line 1"),
        ("solve m.csv --sense max --problem colouring", "--problem is"),
        ("slove", "Did you mean 'solve'"),
    ],
)
def test_a_mistake_gets_a_message_and_the_exit_code_2(run, line, message):
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_service_out_of_reach_gets_the_exit_code_3(run):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = run(f"jobs list --url http://127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.exit_code, done.stderr.count("\n")) == (3, 1)


def test_jobs_are_listed_shown_paused_resumed_cancelled_and_watched(run, service, monkeypatch):
    monkeypatch.setenv("BITPEAK_URL", service.url)
    np.save("big.npy", random_matrix(40))
    start = f"solve big.npy --sense min --algorithm local_search --time-limit 600 --url {service.url} --detach --name"
    job_id = run(start, "tab\there").stdout.strip()
    service.job_once(job_id, lambda job: job["best"])
    assert fields_of(run(f"jobs pause {job_id}").stdout)["status"] == "paused"
    header, row = (line.split("\t") for line in run("jobs list --status paused --search tab").stdout.splitlines())
    assert dict(zip(header, row, strict=True)).items() >= {"id": job_id, "name": "tab\\there"}.items()
    assert json.loads(run(f"jobs show {job_id} --json").stdout) == service.job(job_id)
    assert json.loads(run(f"jobs resume {job_id} --time-limit 700 --json").stdout)["time_limit"] == 700
    assert fields_of(run(f"jobs cancel {job_id}").stdout)["status"] == "cancelled"
    assert float(fields_of(run(f"jobs watch {job_id}").stdout)["value"]) == service.job(job_id)["best"]["value"]
    assert [job["id"] for job in json.loads(run("jobs list --limit 1 --json").stdout)["items"]] == [job_id]
    assert (run(f"jobs pause {job_id}").exit_code, run("jobs show absent").exit_code) == (2, 2)
    assert run(f"jobs delete {job_id} absent").exit_code == 2
    assert fields_of(run(f"jobs show {job_id[-8:]}").stdout)["id"] == job_id
    assert (run(f"jobs delete {job_id[-8:]}").exit_code, run(f"jobs show {job_id}").exit_code) == (0, 2)


@pytest.mark.parametrize("remote", [False, True])
def test_a_files_integers_are_printed_as_numbers_and_added_constraints_hold(run, service, remote):
    def solved(rules, flags=""):
        Path("rules.json").write_text(json.dumps(rules))
        return run(f"solve m.lp --constraints rules.json {flags} {f'--url {service.url}' * remote}")

    Path("m.lp").write_text(MODEL)
    few = {"terms": [["n", 1]], "at_most": 4, "name": "few"}
    assert fields_of(solved([]).stdout).items() >= {"value": "21", "assignment": '{"n": 7, "b": 0}'}.items()
    result = json.loads(solved([few], '--json --initial {"n":1,"b":0}').stdout)
    assert (result["value"], result["assignment"], result["format"]) == (17, {"n": 4, "b": 1}, "lp")
    assert result["solutions"][1]["assignment"] == {"n": 3, "b": 1}
    done = solved([{"terms": [["b", 1]], "at_least": 2, "name": "both"}])
    assert (done.exit_code, fields_of(done.stdout)["feasible"]) == (4, "none exists")
    assert "both" in json.loads(fields_of(done.stdout)["violations"])
    assert "value" not in fields_of(done.stdout) and "closest.assignment" in fields_of(done.stdout)


@pytest.mark.parametrize("remote", [False, True])
def test_a_graph_is_solved_for_the_problem_that_is_named(run, service, remote):
    Path("g.col").write_text("p edge 4 4\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n")
    line = f"solve g.col --json {f'--url {service.url}' * remote} --problem"
    assert [json.loads(run(line, name).stdout)["value"] for name in ("clique", "vertex_cover")] == [3, 2]


def test_watching_a_job_that_fails_gets_the_exit_code_1(run, service):
    job_id = service.submit({"type": "external", "sense": "max", "size": 1}, max_evaluations=1, algorithm="smc")
    batch = service.post(f"/v1/jobs/{job_id}/ask", {"wait": 100})
    service.post(f"/v1/jobs/{job_id}/tell", {"batch_id": batch["batch_id"], "values": [None]})
    done = run(f"jobs watch {job_id} --url {service.url}")
    assert (done.exit_code, fields_of(done.stdout)["status"]) == (1, "failed")


@pytest.mark.parametrize("remote", [False, True])
def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_so_far(tmp_path, service, remote):
    np.save(tmp_path / "m.npy", random_matrix(40))
    options = ["--sense", "max", "--algorithm", "local_search", "--time-limit", "600", "--json"]
    screen, terminal = pty.openpty()
    command = [*BITPEAK, "solve", tmp_path / "m.npy", *options, *(["--url", service.url] if remote else [])]
    environment = os.environ | {"TERM": "xterm"}
    # A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
    options = {"env": environment, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    shown = bytearray()

    def watch():  # To the end, because a terminal that nobody reads fills up and stops its writer.
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
            while piece := file.read(4096):
                shown.extend(piece)

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, cwd=ROOT, **options) as solver:
        try:
            threading.Thread(target=watch, daemon=True).start()
            eventually(lambda: b" left" in shown.partition(b"best ")[2])
            solver.send_signal(signal.SIGINT)
            result = json.loads(solver.communicate(timeout=PATIENCE)[0])
        finally:
            solver.kill()
            os.close(terminal)
    assert (solver.returncode, result["stop_reason"]) == (130, "paused" if remote else "interrupted")
    assert result["value"] == result["x"] @ random_matrix(40) @ result["x"]


def test_the_searchs_first_and_last_notes_are_shown(capsys):
    history = [{"kind": "improvement"}, *({"kind": "note", "note": text} for text in "abc")]
    assert (notes_in(history[:2], as_json=True), notes_in(history, as_json=False)) == ({"notes": ["a"]}, {})
    assert capsys.readouterr() == ("", "a\nc\n")


def test_the_time_left_comes_from_the_nearer_limit():
    assert described(Progress(-2.5, 1000, 30, 7200, None)) == "best -2.5   1,000 evaluations   1:59:30 left"
    assert described(Progress(7.0, 250, 30, 7200, 1000)) == "best 7   250 evaluations   1:30 left"
    assert described(Progress(None, 0, 2, None, None)) == "no value yet   0 evaluations   0:02 so far"


@pytest.mark.parametrize(
    "command",
    [
        "",
        "solve",
        "tune",
        "objective",
        "jobs",
        *(f"jobs {act}" for act in ("list", "show", "watch", "pause", "resume", "cancel", "delete")),
        *(f"jobs {act}" for act in ("create", "ask", "tell")),
    ],
)
def test_help_has_an_example(run, command):
    assert f"bitpeak {command}" in run(f"{command} --help").stdout.partition("Example")[2]


def imported_by(line):
    """With the packages above them, because one that `import_module` loads gets no line of its own."""
    command = [sys.executable, "-X", "importtime", "-m", "bitpeak", *line.split()]
    names = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr.split()
    return {name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1)}


def test_help_loads_nothing_heavy():
    for command in ("", "solve", "tune", "jobs"):
        assert imported_by(f"{command} --help") & {"click", "numpy", "numba", "flask", "rich", "urllib3"} == {"click"}


def test_showing_a_job_loads_neither_the_compiler_nor_sparse_matrices(service):
    job = service.solve({"type": "qubo", "sense": "max", "matrix": [[1]]}, max_evaluations=10)
    imported = imported_by(f"jobs show {job['id']} --url {service.url}")
    assert imported & {"urllib3", "numba", "scipy.sparse"} == {"urllib3"}


def test_server_commands_work_in_a_folder_with_its_own_models_and_service(tmp_path):
    for name in ("models", "service", "workers", "migrations"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    environment = os.environ | WITH_PROJECT | {"BITPEAK_DATA_DIR": str(tmp_path / "data")}
    subprocess.run([sys.executable, "-m", "bitpeak", "migrate"], cwd=tmp_path, env=environment, check=True)
    assert list((tmp_path / "data").iterdir())


def test_the_examples_of_the_command_line_page_work(service, tmp_path):
    printed = run_examples("docs/reference/command-line.md", tmp_path, service.url)["__output__"]
    assert printed.count("succeeded") >= 2
    assert '"assignment":{"a":1,"b":1}' in printed

import json
import re
import signal
from pathlib import Path

import pytest

from tests.support.commands import is_running, lines_of, started
from tests.support.servers import PATIENCE, eventually

OPTIONS = {"level": ["O1", "O2", "O3"], "lto": [False, True], "n": {"from": 1, "to": 4}}
# O1 fails. The least value is 0, at O3 with lto and n = 3.
BENCH = """#!/bin/sh
echo "$@" >> calls
[ "$1" = O1 ] && { echo "no $1 here" >&2; exit 9; }
[ -e hang ] && [ "$(wc -l < calls)" -gt 6 ] && { sleep 600 & echo $! >> pids; wait; }
echo $(( ($3 - 3) * ($3 - 3) + $([ "$1" = O3 ]; echo $?) + $([ "$2" = true ]; echo $?) ))
"""
COMMAND = ["--", "./bench.sh", "{level}", "{lto}", "{n}"]
TUNE = "tune options.json --sense min --seed 1"


@pytest.fixture(autouse=True)
def files(run):
    Path("options.json").write_text(json.dumps(OPTIONS))
    Path("bench.sh").write_text(BENCH)
    Path("bench.sh").chmod(0o755)


@pytest.mark.parametrize("remote", [False, True])
def test_the_best_options_are_found_with_each_point_run_once(run, request, remote):
    url = f"--url {request.getfixturevalue('service').url}" if remote else ""
    done = run(f"{TUNE} --max-evaluations 100 --concurrency 3 --json {url}", *COMMAND)
    result = json.loads(done.stdout)
    assert '"assignment":{"level":"O3","lto":true,"n":3}' in done.stdout
    assert (done.exit_code, result["value"], result["stop_reason"]) == (0, 0, "optimal")
    assert result["command"] == ["./bench.sh", "O3", "true", "3"]
    assert len(set(lines_of("calls"))) == len(lines_of("calls")) == result["evaluations"] == 24
    assert {failure["error"] for failure in result["failures"]} == {"the command exited with code 9\nno O1 here"}
    assert [failure["point"]["level"] for failure in result["failures"]] == ["O1"] * result["failed"] == ["O1"] * 8
    assert done.stderr.count("exited with code 9: no O1 here") == 8


def test_effects_are_printed_after_a_run_here_or_there_and_for_a_job(run, service):
    line = f"{TUNE} --max-evaluations 24 --effects"
    command = ["--", "sh", "-c", "echo $(( 10 * {n} + $({lto}; echo $?) ))"]
    here = run(line, *command).stdout
    assert re.search(r"^effect.n: +1 beats 4 by 30 \+/- \S+ \(clear\)$", here, re.M)
    assert re.search(r"^effect.lto: +true beats false by 1 ", here, re.M)
    there = json.loads(run(f"{line} --url {service.url} --json", *command).stdout)
    assert [there["effects"][0][key] for key in ("variable", "best", "worst")] == ["n", 1, 4]
    assert "1 beats 4 by 30" in run(f"jobs show {there['job_id']} --url {service.url} --effects").stdout
    assert "need a black box" in run(f"{TUNE} --max-evaluations 2 --effects", *command).stdout


def test_the_command_sees_only_points_that_keep_the_constraints(run):
    rules = [{"terms": [[["level", "O1"], 1]], "equals": 0}, {"terms": [["n", 1], ["lto", 2]], "at_most": 3}]
    Path("rules.json").write_text(json.dumps(rules), "utf-16")
    done = run(f"{TUNE} --max-evaluations 100 --constraints rules.json", *COMMAND)
    kept = [f"{level} {rest}" for level in ("O2", "O3") for rest in ("false 1", "false 2", "false 3", "true 1")]
    assert sorted(lines_of("calls")) == kept
    assert '{"level": "O3", "lto": false, "n": 3}' in done.stdout
    assert "./bench.sh O3 false 3" in done.stdout


def test_bits_reach_the_command_and_a_start_is_tried_first(run):
    line = "tune --size 12 --sense max --max-evaluations 50 --target 12 --initial 111111111111 --json --"
    result = json.loads(run(line, "sh", "-c", "tr -cd 1 | wc -c").stdout)
    assert (result["value"], result["stop_reason"]) == (12, "target")


def test_as_many_commands_run_at_once_as_were_asked_for(run):
    script = "echo >> began; until [ $(wc -l < began) -ge 4 ]; do sleep 0.05; done; echo 1"
    done = run(f"{TUNE} --max-evaluations 4 --concurrency 4 --timeout {PATIENCE} --json --", "sh", "-c", script)
    assert json.loads(done.stdout)["failed"] == 0


@pytest.mark.parametrize("seconds", [1e-6, 0.3])
def test_the_time_limit_ends_a_command_that_hangs(run, seconds):
    done = run(f"{TUNE} --time-limit {seconds} --", "sleep", "600")
    assert (done.exit_code, "no command gave a value" in done.stderr) == (1, True)


def test_a_broken_command_stops_the_run_early_and_its_points_are_tried_again_once_it_is_mended(run):
    line = f"{TUNE} --max-evaluations 24 --checkpoint run.bin --give-up-after 5 --json --"
    done = run(line, "sh", "-c", "echo >> tries; echo out of licences >&2; exit 1", "{levle}")
    assert (done.exit_code, done.stdout, len(lines_of("tries"))) == (1, "", 5)
    assert "first 5 evaluations all failed" in done.stderr and done.stderr.endswith("  out of licences\n")
    assert "Did you mean {level}?" in done.stderr
    assert json.loads(run(line, "echo", "{n}").stdout)["failed"] == 0


def test_a_checkpoint_with_a_value_outlives_a_broken_command_even_without_its_log(run):
    line = f"{TUNE} --checkpoint run.bin --give-up-after 2 --json --max-evaluations"
    run(line, "3", "--", "echo", "-7")
    Path("run.bin.jsonl").unlink()
    assert run(line, "9", "--", "false").exit_code == 1
    assert json.loads(run(line, "9", "--", "echo", "1").stdout)["value"] == -7


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_ends_its_commands_and_goes_on_without_paying_again(run, tmp_path, number):
    line = f"{TUNE} --max-evaluations 24 --concurrency 2 --checkpoint run.bin --json"
    starts = [f"--initial={json.dumps({'level': level, 'lto': True, 'n': 1})}" for level in ("O1", "O2")]
    Path("hang").touch()
    with started(tmp_path, *line.split(), *starts, *COMMAND) as tune:
        eventually(lambda: len(lines_of("pids")) == 2)
        tune.send_signal(number)
        stopped = json.loads(tune.communicate(timeout=PATIENCE)[0])
    assert (tune.returncode, stopped["stop_reason"]) == (130, "interrupted")
    eventually(lambda: not any(map(is_running, lines_of("pids"))))
    Path("hang").unlink()
    result = json.loads(run(line, *starts, *COMMAND).stdout)
    assert (result["value"], result["evaluations"], len(lines_of("calls"))) == (0, 24, 24 + 2)
    assert stopped["failures"] and result["failures"][: stopped["failed"]] == stopped["failures"]
    assert result["failed"] == 8


def test_values_that_a_killed_run_had_not_put_into_its_checkpoint_are_not_lost(run):
    line = f"{TUNE} --checkpoint run.bin --json --max-evaluations"
    run(line, "12", *COMMAND)
    early = Path("run.bin").read_bytes()
    run(line, "18", *COMMAND)
    Path("run.bin").write_bytes(early)
    Path("run.bin.jsonl").write_text(Path("run.bin.jsonl").read_text() + '{"point": {"le')
    assert json.loads(run(line, "24", *COMMAND).stdout)["evaluations"] == len(lines_of("calls")) == 24
    assert json.loads(run(line, "24", *COMMAND).stdout)["failed"] == 8


def test_contradictory_constraints_run_nothing_and_name_what_is_broken(run):
    rules = [{"terms": [["n", 1]], "at_least": 5, "name": "many"}]
    Path("options.json").write_text(json.dumps({"options": OPTIONS, "constraints": rules}))
    done = run(f"{TUNE} --max-evaluations 5 --json", *COMMAND)
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["proved"], lines_of("calls")) == (4, True, [])
    assert printed["violations"] == {"many": 5 - printed["closest"]["assignment"]["n"]}


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        ("options.json -- true", None, "give --max-evaluations or --time-limit"),
        ("options.json --time-limit 1", None, "command is missing"),
        ("options.json --time-limit 1 ./bench.sh", None, "goes after --"),
        ("options.json --size 3 --time-limit 1 -- true", None, "either"),
        ("--size 0 --time-limit 1 -- true", None, "--size is 0"),
        ("--size 3 --timeout nan -- true", None, "above 0"),
        ("--size 3 --time-limit 1 -- bench.sh", None, "write it as ./bench.sh"),
        ("--size 3 --time-limit 1 -- ./options.json", None, "make it executable"),
        ("--size 3 --time-limit 1 --checkpoint absent/run.bin -- true", None, "cannot be written"),
        ("--size 3 --time-limit 1 --constraints options.json -- true", None, "options.json: constraints[0]"),
        ("options.json -- true", '{"a": [1, 2],\n}', "options.json: line 2"),
        ("options.json -- true", '{"a": [1], "a": [2]}', "'a' twice"),
        ("options.json -- true", '{"a": "O2"}', "options['a'] is 'O2'"),
        ("options.json -- true", "[1]", "give options"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(run, line, content, message):
    if content:
        Path("options.json").write_text(content)
    done = run(f"tune --sense min {line}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr

import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest

from bitpeak import ObjectiveError
from bitpeak._cli.evaluating.failures import Guarded
from bitpeak._cli.evaluating.placeholders import filled
from bitpeak._cli.evaluating.program import Program
from bitpeak._client.objective import Points
from tests.support.commands import is_running, lines_of
from tests.support.servers import eventually

BITS = Points(np.array([[1, 0, 1]], np.uint8))


def options(**assignment):
    return Points(np.zeros((1, 1), np.uint8), [assignment])


def measured(script, point=BITS, *arguments, timeout=None):
    ((measurement,),) = Program(["sh", "-c", script, "sh", *arguments], 1, timeout).measure(point)
    return measurement


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("-{level}", "-O2"),
        ("{on},{n},{none},{rate}", "true,4,null,0.5"),
        ("{print $1} {} {0} {level {other}", "{print $1} {} {0} {level {other}"),
        ('{"a":{"b":{n}}}', '{"a":{"b":4}}'),
        ("{{level}}", "{level}"),
        ("{odd}", "{level} \\1"),
        ("{a.b c}", "7"),
        ("{aXb c}", "{aXb c}"),
    ],
)
def test_only_the_names_of_options_are_filled_in(argument, expected):
    point = options(level="O2", on=True, n=4, none=None, rate=0.5, odd="{level} \\1", **{"a.b c": 7})
    assert filled([argument], point) == [expected]


def test_bits_go_by_their_names_or_positions():
    assert filled(["{x0}{x1}", "{bits}", "{x3}"], BITS) == ["10", "101", "{x3}"]
    assert filled(["{c}{b}", "{x0}"], Points(BITS.x, None, ["a", "b", "c"])) == ["10", "{x0}"]


@pytest.mark.parametrize("text", ["$(touch hit); `touch hit` > hit", "two words", "'\"\\", "*", "", "é\nb"])
def test_a_value_arrives_as_one_argument_and_as_json(run, text):
    script = 'printf %s "$1" > argument; cat > given; echo $#'
    assert measured(script, options(v=text), "{v}").value == 1
    assert (Path("argument").read_text(), json.loads(Path("given").read_text())) == (text, {"v": text})
    assert not Path("hit").exists()


@pytest.mark.parametrize(
    ("script", "value"),
    [
        (r"printf 'log 1\n -2.5e1 \r\n\n  \n'", -25),
        (r"printf '10%%\r20%%\r3'", 3),
        (r"printf '\377\376\n4\n'", 4),
        ("yes | head -c 3000000; yes | head -c 3000000 >&2; echo 5; yes '' | head -c 300000", 5),
        ("tr -d '[], '", 101),
    ],
)
def test_the_value_is_the_last_line_that_is_not_empty(script, value):
    assert measured(script) == (value, None)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 1; seq 100000 >&2; exit 3", "exited with code 3"),
        ("kill -SEGV $$", "was ended by SIGSEGV"),
        ("true", "printed nothing"),
        ("echo error 404", "printed 'error 404' last"),
        ("echo 1,5", "printed '1,5' last"),
        ("echo -inf", "printed '-inf'"),
    ],
)
def test_a_failure_has_its_cause_and_the_end_of_standard_error(script, cause):
    value, error = measured(f"trap 'echo the end >&2' EXIT; {script}")
    assert math.isnan(value) and cause in error.splitlines()[0] and len(error) < 2000
    assert error.endswith("the end") or "SIGSEGV" in cause


def test_a_program_that_cannot_start_fails_only_its_point():
    ((absent,),) = Program(["{program}"], 1, None).measure(options(program="/no/such"))
    assert "could not be started" in absent.error
    assert "could not be started" in measured("echo 1", options(v="a\0b"), "{v}").error


def test_the_timeout_ends_all_that_the_command_started_even_if_it_ignores_sigterm(run):
    script = "trap '' TERM; sleep 600 > /dev/null 2>&1 & echo $! $$ > pids; echo 1; wait"
    for timeout in (1, 10, 100):  # On a busy machine, the shell may not get as far as `wait` in time.
        assert f"timeout of {timeout} s" in measured(script, timeout=timeout).error
        if lines_of("pids"):
            break
    eventually(lambda: not any(map(is_running, lines_of("pids")[0].split())))


def test_a_child_that_keeps_the_output_open_does_not_hold_up_the_value(run):
    assert measured("sleep 600 & echo $! > pid; echo 7").value == 7
    eventually(lambda: not is_running(lines_of("pid")[0]))


def test_quick_failures_do_not_end_a_run_whose_first_point_is_still_under_way():
    guarded = Guarded(Program(["sh", "-c", "echo {v}"], 2, None), patience=2)
    slow = guarded.measure(Points(np.zeros((2, 1), np.uint8), [{"v": "bad"}, {"v": 1}]))
    next(slow)
    for _ in range(3):
        list(guarded.measure(options(v="bad")))
    assert list(slow) == [[(1, None)]]
    broken = Guarded(Program([sys.executable, "-S", "-c", "1 / 0"], 1, None), patience=2)
    with pytest.raises(ObjectiveError, match=r"(?s)first 2 evaluations all failed.*ZeroDivisionError"):
        [list(broken.measure(BITS)) for _ in range(3)]

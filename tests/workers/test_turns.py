"""Keys take turns on a worker."""

import threading
from collections import Counter

import pytest

from models import keys
from tests.support.faults import MATRIX
from tests.support.jobs import qubo
from tests.support.servers import embedded, eventually
from workers.turns import KEY_TURN_SECONDS, Turns, over_their_share

SHORT = {"algorithm": "annealing", "max_evaluations": 4, "batch_size": 4}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with embedded(tmp_path_factory.mktemp("shared"), slots=1, max_remote_jobs=4) as service:
        with service.database() as database, database.write() as session:
            service.keys = [keys.create_key(session, name) for name in ("busy", "other")]
        yield service


def test_whoever_holds_fewest_slots_goes_first_and_short_jobs_add_up_to_a_turn():
    turns = Turns()
    for owner in "abc":
        turns.charge(owner, KEY_TURN_SECONDS)
    turns.charge("a", 0.6 * KEY_TURN_SECONDS)
    assert turns.order(Counter()) == ["a", "b", "c"]
    turns.charge("a", 0.6 * KEY_TURN_SECONDS)
    assert turns.order(Counter()) == ["b", "c", "a"]
    assert turns.order(Counter("bcc")) == ["a", "b", "c"]
    assert turns.order(Counter("bcc"), leaving="b") == ["a", "b", "c"]


@pytest.mark.parametrize(("held", "stopped"), [("aaa", ""), ("aaaa", "a"), ("aaaab", "a"), ("aaaabb", "ab")])
def test_a_full_worker_takes_remote_jobs_up_to_an_equal_share(held, stopped):
    assert over_their_share(Counter(held), limit=4) == list(stopped)


def test_a_remote_job_starts_while_another_key_fills_the_worker_with_its_own(shared, objective):
    answer = threading.Event()
    objective.behaviour = lambda call: answer.wait()
    shared.key = shared.keys[0]
    job_ids = [shared.submit(objective.problem(20, timeout=600), **SHORT) for _ in range(6)]
    eventually(lambda: len(objective.calls) == 4)
    shared.key = shared.keys[1]
    shared.submit(objective.problem(20, timeout=600), **SHORT)
    eventually(lambda: len(objective.calls) == 5)
    shared.key = shared.keys[0]
    assert [shared.job(job_id)["status"] for job_id in job_ids] == ["running"] * 4 + ["queued"] * 2
    answer.set()
    assert {shared.wait(job_id)["status"] for job_id in job_ids} == {"succeeded"}


def test_a_job_passes_another_keys_backlog_even_if_it_looks_longer(shared):
    shared.key = shared.keys[0]
    backlog = [shared.submit(qubo(MATRIX), algorithm="annealing", time_limit=1.5) for _ in range(20)]
    shared.key = shared.keys[1]
    assert shared.solve(qubo([[1, 2], [3, -9]]), time_limit=60)["status"] == "succeeded"
    shared.key = shared.keys[0]
    assert sum(shared.job(job_id)["status"] == "queued" for job_id in backlog) > 10
    first = shared.wait(backlog[0])
    assert first["finished_at"] and shared.job(backlog[-1])["status"] == "queued", "it lost its place by giving way"

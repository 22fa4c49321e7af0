import threading

import pytest

from bitpeak._jit import crew
from tests.support.servers import eventually


@pytest.mark.parametrize("size", [2, 9])
def test_each_item_gets_a_thread_of_its_own_in_every_round(size):
    team, together = crew.Crew(size), threading.Barrier(size)
    for _ in range(20):
        threads = {}

        def work(item, threads=threads):
            together.wait(60)
            threads[item] = threading.get_ident()

        team.run(work, range(size))
        assert len(set(threads.values())) == size and threads[0] == threading.get_ident()


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failure_is_raised_once_all_have_finished(failing):
    done = []
    with pytest.raises(ZeroDivisionError):
        crew.Crew(3).run(lambda item: done.append(1 / (item - failing)), range(3))
    assert len(done) == 2


def test_an_idle_helper_ends_and_is_replaced_when_work_comes(monkeypatch):
    monkeypatch.setattr(crew, "_IDLE_SECONDS", 0.01)
    team, threads = crew.Crew(2), {}
    for _ in range(3):
        team.run(lambda item: threads.update({item: threading.current_thread()}), range(2))
        eventually(lambda: not threads[1].is_alive())
        assert threads.pop(1) is not threads[0]

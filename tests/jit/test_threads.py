import threading

import pytest

from bitpeak._jit import threads as module
from bitpeak._jit.threads import Threads
from tests.support.servers import eventually


@pytest.mark.parametrize(("size", "spinning"), [(2, True), (9, False)])
def test_each_item_gets_a_thread_of_its_own_in_every_round(size, spinning):
    team, together = Threads(spinning=spinning), threading.Barrier(size)
    for _ in range(20):
        threads = {}

        def work(item, threads=threads):
            together.wait(60)
            threads[item] = threading.get_ident()
            return -item

        assert team.map(work, range(size)) == [-item for item in range(size)]
        assert len(set(threads.values())) == size and threads[0] == threading.get_ident()


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failure_is_raised_once_all_have_finished(failing):
    done = []
    with pytest.raises(ZeroDivisionError):
        Threads().map(lambda item: done.append(1 / (item - failing)), range(3))
    assert len(done) == 2


def test_an_idle_helper_ends_and_is_replaced_when_work_comes(monkeypatch):
    monkeypatch.setattr(module, "_IDLE_SECONDS", 0.01)
    team, threads = Threads(), {}
    for _ in range(3):
        team.map(lambda item: threads.update({item: threading.current_thread()}), range(2))
        eventually(lambda: not threads[1].is_alive())
        assert threads.pop(1) is not threads[0]

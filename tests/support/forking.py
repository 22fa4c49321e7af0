"""The service's processes as forks of one that has done their imports, for runs that start hundreds of them."""

import multiprocessing
import os

from tests.support.processes import Process
from tests.support.servers import BITPEAK

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.warm_start"])


class Forked(Process):
    """`bitpeak ARGUMENTS`."""

    def _spawn(self):
        self.log_path.touch()
        child = _FORKS.Process(target=_main, args=(self.command[len(BITPEAK) :], self.environment, self.log_path))
        child.start()
        return _Handle(child)


class _Handle:
    """What `Process` uses of a Popen."""

    def __init__(self, child):
        self._child, self.pid, self.kill, self.terminate = child, child.pid, child.kill, child.terminate

    def poll(self):
        return self._child.exitcode

    def wait(self, seconds=None):
        self._child.join(seconds)
        assert self.poll() is not None, f"the process did not end within {seconds} s"
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _main(arguments, environment, log_path):
    from bitpeak._cli import main

    os.environ.clear()
    os.environ.update(environment)
    with log_path.open("ab") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    main(arguments, prog_name="bitpeak")

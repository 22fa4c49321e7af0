"""A run as bytes, and back. The problem itself is not included."""

from collections.abc import Callable

from bitpeak._base import container
from bitpeak._base.errors import CheckpointError
from bitpeak._base.version import __version__
from bitpeak._problems.base import Problem
from bitpeak._run.run import Run
from bitpeak._run.settings import Limits, Settings


def dump_run(run: Run, problem_key: str = "") -> bytes:
    """`problem_key` is any text that identifies the problem; `load_run` must be given the same."""
    state = {"settings": run.settings.to_tree(), "limits": vars(run.limits), "run": run.save()}
    return container.dumps({"problem": problem_key, "version": __version__} | state)


def load_run(data: bytes, problem: Problem, problem_key: str = "", inherit: Callable[[Run], None] | None = None) -> Run:
    """`inherit` gives the run the evaluations that its checkpoints leave out."""
    tree = container.loads(data)
    if "run" not in tree:
        raise CheckpointError("the data is not a checkpoint")
    if tree["problem"] != problem_key:
        raise CheckpointError("the checkpoint belongs to another problem")
    run = Run(problem, Settings.from_tree(tree["settings"]))
    if inherit is not None:
        inherit(run)
    run.set_limits(Limits(**tree["limits"]))
    run.load(tree["run"])
    return run

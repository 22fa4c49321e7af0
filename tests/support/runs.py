"""Driving a run by hand, with cuts."""

from bitpeak._base.state import Stateful
from bitpeak._run.checkpoint import dump_run, load_run
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings


def undeclared(item):
    """The public attributes, anywhere inside, that a checkpoint would leave out."""
    if isinstance(item, Stateful):
        public = {name: value for name, value in vars(item).items() if not name.startswith("_")}
        return [f"{type(item).__name__}.{name}" for name in public.keys() - item._fields] + undeclared(public)
    parts = item.values() if isinstance(item, dict) else item if isinstance(item, list) else []
    return [name for part in parts for name in undeclared(part)]


def reloaded(run):
    copy = load_run(dump_run(run), run.problem)
    assert not undeclared(run.supply.search)
    assert type(copy.supply.search) is type(run.supply.search)
    return copy


def drive(problem, cut_every=None, **options):
    """Run to the end. Every `cut_every` calls, the run is stored as bytes, dropped, and rebuilt from them."""
    run = Run(problem, Settings.checked(problem, **options))
    calls = 0
    while run.stop_reason is None:
        if batches := run.advance():
            calls += 1
            if cut_every and calls % cut_every == 0:
                run = reloaded(run)
            run.tell(batches[0], problem.function(batches[0].points))
        calls += 1
        if cut_every and calls % cut_every == 0:
            run = reloaded(run)
    return run.result()


def outcome(result):
    """Everything about a result that must be reproducible."""
    history = [{name: item for name, item in entry.items() if name != "seconds"} for entry in result.history]
    marginals = None if result.marginals is None else result.marginals.tolist()
    return result.solutions, result.evaluations, result.stop_reason, history, marginals, result.bound

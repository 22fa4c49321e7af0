"""A black-box run for callers who come for one point at a time, may never answer, and bring points of their own."""

from dataclasses import replace

import numpy as np

from bitpeak._base.arrays import Bits, Floats, random_points
from bitpeak._problems.black_box import Opaque
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings

_STOPGAPS_A_CALLER = 4


class Dispenser:
    """Hands out the points of `auto`. It has no end: a budget that is used up is doubled."""

    def __init__(self, problem: Opaque, budget: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._run = Run(
            problem, Settings.checked(problem, seed=rng.integers(2**48), max_evaluations=budget, batch_size=1)
        )
        self._stopgaps = 0

    def is_held_up(self, callers: int) -> bool:
        """Whether a new run would serve better: more callers work at once than planned, or one never came back."""
        planned = self._problem._concurrency
        return callers > planned or self._stopgaps > _STOPGAPS_A_CALLER * planned

    @property
    def _problem(self) -> Opaque:
        assert isinstance(self._run.problem, Opaque)
        return self._run.problem

    def next_point(self, out: set[bytes]) -> Bits:
        """A point that is not among those that are `out`, if there is one."""
        run = self._run
        while not (batches := run.advance()) and run.stop_reason != "optimal":
            if run.stop_reason is not None:
                run.set_limits(replace(run.limits, max_evaluations=2 * run.ledger.evaluations))
        for batch in batches:
            if batch.points[0].tobytes() not in out:
                self._stopgaps = 0
                return batch.points[0]
        self._stopgaps += bool(batches)
        # Answers that wait behind a missing one are not in the archive yet.
        return self._stopgap(out | {batch["points"].tobytes() for batch in run.round.batches})

    def record(self, points: Bits, values: Floats) -> None:
        """Take values, NaN for a failure, whether or not the run asked for them."""
        for batch in self._run.round.unanswered():
            if len(equal := np.flatnonzero((points == batch.points).all(axis=1))):
                self._run.tell(batch, values[equal[:1]])
                points, values = np.delete(points, equal[0], axis=0), np.delete(values, equal[0])
        if len(points):
            self._run.absorb(points, values, charged=True)

    def _stopgap(self, out: set[bytes]) -> Bits:
        """While the search waits for a slow caller, a new point near the best. When all are tried, the best."""
        archive, leaders = self._run.ledger.archive, self._run.ledger.solutions(1)
        best = leaders[0].x if leaders else random_points(self._rng, 1, self._problem.size)[0]
        if archive is None or not archive.missing:
            return best
        near = archive.sample_unseen(self._rng, len(out) + 1, best)
        return next((point for point in near if point.tobytes() not in out), near[0])

"""What `smc` and `cross_entropy` share: getting scores, starting, and ending."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bitpeak._algorithms.definition import Check, Params, whole
from bitpeak._algorithms.particles import sizes
from bitpeak._algorithms.particles.drawing import Drawing
from bitpeak._algorithms.particles.families.base import USUAL_PREDICTORS, Family
from bitpeak._algorithms.particles.families.columns import columns_of, means_of
from bitpeak._algorithms.particles.families.training_set import TrainingSet, free_components
from bitpeak._algorithms.particles.finishing import MOST_ENUMERATED, Finishing
from bitpeak._algorithms.particles.pace import RoundPace
from bitpeak._algorithms.particles.scoring import scorer_for
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.particles.stage import Stage
from bitpeak._algorithms.particles.system import ParticleSystem, Proposal
from bitpeak._base import checks
from bitpeak._base.arrays import Floats, Words, pack, unpack
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Ask, Budget, Done, Found, Search, Step, Task
from bitpeak._search.leaders import Leaders

# The paper's threshold.
_COLLAPSED_DIVERSITY = 0.01
# One flat round can be chance, where few points differ from the rest.
_MOST_FLAT_ROUNDS = 3
# Late blocks hold thousands of copies of the leaders, and sorting all out would cost more than scoring them.
_COPIES_A_LEADER = 32
# Enough ancestors for a system, where feasible points are too rare for a draw to have one.
_HARD_WON_POINTS = 16

SHARED_PARAMS: dict[str, Check] = {
    # The only upper limits that a refusal names are those of `sizes.check_memory`, which knows the problem's size.
    "particles": whole(2, 2**1024),
    "fit_particles": whole(2),
    "predictors": whole(1, 2**1024),
    "polish": checks.boolean,
    "restart": checks.boolean,
}


class ParticleSearch(Search):
    """A loop over phases. A phase either thinks for one short step, or is a stage that proposes points.

    A subclass names its stages in `_stages`. Its `_advance` does the other phases, and says what follows a stage.
    """

    stored = "rng phase systems flat_rounds interrupted_phase family system pace leaders drawing finishing proposed"

    def __init__(self, task: Task, params: Params, families: Mapping[str, type[Family]]) -> None:
        self._task, self._params, self._size = task, params, task.problem.size
        splitter = Splitter(task.threads)
        self._scorer = scorer_for(task.problem, splitter) if isinstance(task.problem, Algebraic) else None
        self._is_constrained = task.problem._constraints is not None
        self._polishes = params.get("polish", True)
        self._sample: TrainingSet | None = None
        self.rng = task.rng
        self.phase = "start"
        self.systems = 0
        self.flat_rounds = 0
        self.interrupted_phase: str | None = None
        predictors = min(params["predictors"], self._size) if "predictors" in params else USUAL_PREDICTORS
        self.family = families[params.get("family", "logistic")](self._size, predictors, splitter)
        self.system = ParticleSystem(self._size)
        self.pace = RoundPace(self._size, task.width)
        self.leaders = Leaders(self._size, task.top_k)
        self.drawing = Drawing(self.system, self.family, self.rng, self.pace)
        self.finishing = Finishing(self._size, task.space.has_rules)
        self.proposed: Words = self.system.words
        self._stages: dict[str, Stage] = {"draw": self.drawing} | ({"finish": self.finishing} if self._polishes else {})

    @abstractmethod
    def _start(self, given: Words) -> None:
        """Forget the last system, and begin to draw a new one that includes the given points."""

    @abstractmethod
    def _advance(self) -> str:
        """Do the work of the current phase, or what is due when its stage is complete. Returns the next phase."""

    def step(self, budget: Budget) -> Step:
        self.pace.observe(budget)
        if self.phase == "done":
            self.phase = "start"
            return Done()
        if self.phase == "start":
            self._restart()
        if self.phase != "finish" and self._polishes and len(self.leaders.scores) and self.pace.enters_reserve():
            self.interrupted_phase, self.phase = self.phase, self._finish()
        while True:
            if self.phase in self._stages and (proposal := self._stages[self.phase].propose(self._block(budget))):
                return self._evaluate(proposal)
            if self.phase == "finish":
                return self._end()
            self.phase = self._advance()
            if self.phase == "done" or self._task.reports or not sizes.is_small(self.system):
                return Found()

    def tell(self, scores: Floats) -> None:
        words, self.proposed = self.proposed, self.proposed[:0]
        best = np.flatnonzero(scores > self.leaders.threshold)
        if len(best) > (most := _COPIES_A_LEADER * self._task.top_k):
            best = np.sort(best[np.argpartition(-scores[best], most)[:most]])
        self.leaders.offer(words[best], scores[best])
        self._stages[self.phase].take(words, scores)

    def marginals(self) -> Floats | None:
        if len(self.system):
            return self.system.marginals()
        drawn = self.drawing.blocks
        return means_of(columns_of(np.concatenate(drawn)), self.drawing.drawn, self._size) if drawn else None

    def _restart(self) -> None:
        self.family.reset()
        self.leaders = Leaders(self._size, self._task.top_k)
        self._start(pack(self._task.initial[:0] if self.systems else self._task.initial))
        self.phase, self.systems, self.flat_rounds = "draw", self.systems + 1, 0

    def _block(self, budget: Budget) -> int:
        most = min(sizes.block(self._task, self._scorer, self._is_local), self.pace.longest_block())
        return max(1, int(most if self._scorer is None else min(most, budget.evaluations_left)))

    @property
    def _is_local(self) -> bool:
        """Whether the next proposals are single moves from scored points, which cost little on a matrix."""
        return self.phase == "finish"

    def _evaluate(self, proposal: Proposal) -> Step:
        points = None
        if self._is_constrained:
            origins = None if proposal.origins is None else unpack(proposal.origins, self._size)
            points = self._task.space.repaired(self.rng, unpack(proposal.words, self._size), origins)
            proposal = replace(proposal, words=pack(points))
        self.proposed = proposal.words
        if self._scorer is None:
            return Ask(proposal.words)
        before, scores = self.leaders.scores, self._scorer.scores(proposal)
        self.tell(scores if points is None else np.where(self._task.space.allows(points), scores, -np.inf))
        if not len(self.leaders.scores):  # The run keeps the closest of the infeasible points.
            return Found(points, len(scores))
        if self.leaders.scores.tobytes() == before.tobytes():
            return Found(evaluations=len(proposal.words))
        return self._best_points(sizes.candidates(self._scorer), len(proposal.words))

    def _best_points(self, count: int, evaluations: int = 0) -> Found:
        if self._scorer is None:
            return Found()
        estimates = self.leaders.scores[:count] if self._scorer.is_exact else None
        return Found(unpack(self.leaders.words[:count], self._size), evaluations, estimates)

    def _fit(self, words: Words, lag: float = 0.0) -> bool:
        """Do a piece of fitting the family to these points, and say whether it is complete."""
        sample = self._sample or TrainingSet(words, self._size, self._params.get("fit_particles"))
        is_complete = self.family.fit(sample, lag)
        self._sample = None if is_complete else sample
        return is_complete

    def _end_round(self, diagnostics: dict[str, float], diversity: float) -> bool:
        """Report the round, and say whether the system has converged.

        It has once it has collapsed, once few components are free, or once its scores have long shown no direction.
        """
        free = len(free_components(self.system.marginals()))
        shape = {"diversity": diversity, "free_components": free, "particles": len(self.system)}
        self._task.reports.append({**diagnostics, **shape})
        self.flat_rounds = self.flat_rounds + 1 if self.system.is_flat else 0
        distinct, possible = round(diversity * len(self.system)), min(len(self.system), 2 ** min(self._size, 62))
        return (
            distinct <= max(1, _COLLAPSED_DIVERSITY * possible)
            # In a large one-hot group every bit is rare, however undecided the group is.
            or (free < min(MOST_ENUMERATED, self._size / 4) and not self._is_constrained)
            or self.flat_rounds >= _MOST_FLAT_ROUNDS
        )

    def _draw(self, fewest: int, most: int, given: Words) -> None:
        """Under a time limit, one stall of the machine must not starve the draw."""
        if self.pace.is_timed:
            first = 0 if self._scorer is None else sizes.block(self._task, self._scorer, is_local=False) // 16
            fewest = min(most, max(fewest, len(self.system) // 2 or first))
        self.drawing.start(fewest, most, given)

    def _draw_again(self) -> str:
        """No point of the draw had a value. Under a limit the search goes on trying; without one it gives up soon."""
        self.flat_rounds += 1
        if self.flat_rounds >= _MOST_FLAT_ROUNDS and not self.pace.is_limited:
            return self._finish() if len(self.leaders.scores) else "done"
        given = self.system.words[:0]
        if self._is_constrained:  # This tries far harder than a repair, so it is asked for few.
            given = pack(self._task.space.random(self.rng, min(len(self.system), _HARD_WON_POINTS)))
        self.drawing.start(len(self.system), len(self.system), given)
        return "draw"

    def _finish(self) -> str:
        """Begin to enumerate the least decided components, as many as leave most of the budget for polishing."""
        if not self._polishes:
            return "finish"
        marginals = self.system.marginals() if len(self.system) else np.zeros(self._size)
        # Enumerating costs next to nothing on a matrix, so there it goes beyond the components that are free.
        count = len(free_components(marginals)) if self._scorer is None else self._size
        affordable = math.log2(max(1, (self.pace.points_to_the_end() - self._size) / 4))
        free = np.argsort(np.abs(marginals - 0.5), kind="stable")[: int(min(count, MOST_ENUMERATED, affordable))]
        self.finishing.start(self.leaders.words[:1], self.leaders.best, free, sizes.stretch(self._task, self.pace))
        return "finish"

    def _end(self) -> Found:
        """A system that the end of the budget interrupted has not converged, so it goes on."""
        restarts = self._params.get("restart") and self.pace.is_limited
        self.phase, self.interrupted_phase = self.interrupted_phase or ("start" if restarts else "done"), None
        return self._best_points(self._task.top_k)

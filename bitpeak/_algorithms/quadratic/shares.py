"""How `auto` shares its work among its methods.

The problem's structure gives each method a weight, and a method that beats the others gets more. Episodes grow with
their method's work so far, so the answer is good whenever the run ends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from bitpeak._algorithms.quadratic.bifurcation import bifurcation_suits, coarse_flip_work, work_per_evaluation
from bitpeak._algorithms.quadratic.chain_tables import flip_work, has_whole_rows, move_work
from bitpeak._algorithms.quadratic.lanes import lanes_suit, sweep_work
from bitpeak._algorithms.quadratic.merger import WORK_PER_EVALUATION
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._base.state import Stateful
from bitpeak._jit.vectors import LANES

# Python takes about a fifth of this between two episodes.
_LEAST_EPISODE_WORK = 500_000
# Shorter rows cost a flip little more than its fixed part, so a core would save nothing.
_LEAST_SIZE_WITH_A_CORE = 400
# The method with the best result outweighs any first weight, and one that has just improved on it gets a bonus.
_LEADING_WEIGHT, _IMPROVER_BONUS = 1.5, 2.5
# The opening has this many moves a variable, up to a few milliseconds. Beyond the size, that leaves too few.
_OPENING_MOVES, _LONGEST_OPENING, _LARGEST_SIZE_OPENED_BY_TABU = 20, 2_000_000, 1500
# Up to here the opening takes half a millisecond, less than finding out whether it suits.
_SMALL_SIZE = 256
# Between a cut, at 0, and a random matrix, near 1.
_LEAST_TILT_OF_A_FUNNEL = 0.3
# While rows fit the cache, tabu search leads in a funnel of alike and unrelated couplings. Of 160 runs of 14 ms on such
# matrices, it alone reached the optimum in 73%, anneals and cores in 58%, and bifurcation in 45%.
_LARGEST_CACHED_FUNNEL = 1024
# One tie may be chance. After two, episodes all but stop growing.
_TIES, _SATURATED_GROWTH = 2, 0.05


@dataclass(frozen=True)
class Method:
    walks: str
    weight: float
    least_work: float
    growth: float
    """An episode is this share of the method's work so far."""
    work_per_evaluation: float
    after: str | None = None
    """The method that must have run before."""
    opening: float = 0.0
    """If there is one, the length of the run's first episode, which then goes to this method."""


def methods_for(model: Model, *, is_funnel: bool, is_separable: bool, merges: bool) -> dict[str, Method]:
    """In a *funnel*, good solutions agree on most variables: short episodes and recombination beat long ones."""
    size, sweep, flip, move = model.size, sweep_work(model), flip_work(model), move_work(model)
    per_lane, per_move = sweep / (LANES * size), move / min(size, 2**14)
    # Strong fields make a funnel likely, and a short tabu search often finds the bottom of a small one.
    opens = size <= _SMALL_SIZE or (size <= _LARGEST_SIZE_OPENED_BY_TABU and model.tilt > _LEAST_TILT_OF_A_FUNNEL)
    opening = min(_LONGEST_OPENING, _OPENING_MOVES * size * move) if opens else 0.0
    if lanes_suit(model):
        methods = {
            "population": Method("lanes", 1.0, 64 * sweep, 1.5, per_lane),
            "reheat": Method("lanes", 0.8 if is_separable else 0.3, 64 * sweep, 0.5, per_lane, after="population"),
            "anneal": Method("chains", 0.02, 6 * size * flip, 1.0, flip / 8),
            "tabu": Method("chains", 0.04, 2 * size * move, 0.3, per_move, opening=opening),
            "nudge": Method("chains", 0.02, size * move, 0.3, per_move, after="tabu"),
        }
        if merges:  # A merger needs many parents of about equal worth.
            methods |= {name: replace(methods[name], growth=0.1) for name in ("population", "reheat")}
            methods["merger"] = Method("mergers", 0.4, 64 * sweep, 0.1, WORK_PER_EVALUATION, after="population")
        return methods
    methods = {
        "anneal": Method("chains", 1.0, 6 * size * flip, 0.15 if is_funnel else 1.0, flip / 8),
        "tabu": Method("chains", 0.7 if is_funnel else 0.25, 6 * size * move, 0.5, per_move, opening=opening),
        "nudge": Method("chains", 0.3, size * move, 0.3, per_move, after="anneal"),
    }
    is_random = bifurcation_suits(model)
    if is_random and size <= _LARGEST_CACHED_FUNNEL and model.tilt > _LEAST_TILT_OF_A_FUNNEL:
        methods = {name: replace(method, weight=method.weight / 3) for name, method in methods.items()}
        opening = min(2 * _LONGEST_OPENING, _OPENING_MOVES * size * move)
        methods["tabu"] = replace(methods["tabu"], weight=1.4, least_work=15 * size * move, opening=opening)
    elif is_random:
        # With strong fields, runs of 12 flips a variable did better than half or twice that, and cores added nothing.
        growth = 0.15 if model.tilt > _LEAST_TILT_OF_A_FUNNEL else 1.0
        methods = {name: replace(method, weight=method.weight / 5, opening=0) for name, method in methods.items()}
        methods["bifurcation"] = Method(
            "bifurcations", 1.0, 12 * size * coarse_flip_work(size), growth, work_per_evaluation(size)
        )
    elif has_whole_rows(model) and size >= _LEAST_SIZE_WITH_A_CORE:
        # On Cauchy matrices, cores halve the gap to the best value that a given work leaves.
        methods["core"] = Method("cores", 1.0 if is_funnel else 0.1, 1200 * size, 0.15, 15, after="anneal")
    if model.rows is not None:
        methods["population"] = Method("lanes", 0.3, 200 * sweep, 1.0, per_lane)
    return methods


class Shares(Stateful):
    stored = "spent records ties improver"

    def __init__(self) -> None:
        self.spent: dict[str, float] = {}
        self.records: dict[str, float] = {}
        """The best score that each method has reached from random points."""
        self.ties: dict[str, int] = {}
        """How often each record was met again. A method that keeps meeting it needs more tries, not longer ones."""
        self.improver: str | None = None
        """The method that improved on the best by working on it, until it fails to."""

    def choose(
        self, methods: dict[str, Method], affordable: Callable[[float], float], patience: float
    ) -> tuple[str, float, bool]:
        """The method that is furthest behind its share, its episode's length, and whether that takes all the rest.

        It does if the favourite thrives on long episodes and `patience` times its next one is more than is left.
        """
        left = {name: affordable(method.work_per_evaluation) for name, method in methods.items()}
        for name, method in () if self.spent else methods.items():
            # With less, tabu search would not even reach a local optimum.
            if 0 < method.opening <= _OPENING_MOVES * left[name]:
                return name, min(method.opening, left[name]), False
        weights = {
            name: self._weight(name, method)
            for name, method in methods.items()
            if left[name] >= method.least_work and (method.after is None or method.after in self.spent)
        }
        short = None if weights or self.spent else methods.get("bifurcation")
        if short and 3 * left["bifurcation"] > short.least_work:  # A third of it still beats a survey and an anneal.
            return "bifurcation", left["bifurcation"], True
        if not weights:
            name = "nudge" if self.spent else "anneal"
            return name, max(1.0, left[name]) if name == "anneal" else _LEAST_EPISODE_WORK, name == "anneal"
        lengths = {name: self._length(name, methods[name], left[name]) for name in weights}
        name = min(weights, key=lambda name: (self.spent.get(name, 0) + lengths[name]) / weights[name])
        favourite = max(weights, key=lambda name: weights[name] * (methods[name].after is None))
        wanted = patience * lengths[favourite] + (name != favourite) * lengths[name]
        if self._growth(favourite, methods[favourite]) >= 1 and left[favourite] < wanted:
            return favourite, left[favourite], True
        return name, min(lengths[name], left[name]), False

    def record(self, name: str, work: float, own_score: float | None, has_improved: bool) -> None:
        """Note a finished episode. It has a score of its own if it began at random points."""
        self.spent[name] = self.spent.get(name, 0) + work
        if own_score is not None:
            record = self.records.get(name, -math.inf)
            self.records[name] = max(own_score, record)
            self.ties[name] = 0 if own_score > record else self.ties.get(name, 0) + (own_score == record)
        if name == self.improver:
            self.improver = None
        if has_improved:
            self.improver = name if own_score is None else None

    def _weight(self, name: str, method: Method) -> float:
        others = [record for other, record in self.records.items() if other != name]
        if others and self.records.get(name, -math.inf) > max(others):
            return max(method.weight, _LEADING_WEIGHT)
        return method.weight * (_IMPROVER_BONUS if name == self.improver else 1)

    def _length(self, name: str, method: Method, left: float) -> float:
        return max(
            min(_LEAST_EPISODE_WORK, left / 32), method.least_work, self._growth(name, method) * self.spent.get(name, 0)
        )

    def _growth(self, name: str, method: Method) -> float:
        return min(method.growth, _SATURATED_GROWTH) if self.ties.get(name, 0) >= _TIES else method.growth

"""Tables that take too long to build in one step, and are too large to save."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakKeyDictionary

from bitpeak._algorithms.quadratic.form import Building
from bitpeak._base.state import Stateful
from bitpeak._problems.base import Algebraic, Problem

_MOST_AT_ONCE, _COST_AT_ONCE = 32, 2**18 + 2**16
# The products of the latest problem, with their numbers of pieces. Runs often follow each other on one problem.
_shelves: WeakKeyDictionary[Problem, dict[tuple[Hashable, str], tuple[Any, int]]] = WeakKeyDictionary()


class Workshop(Stateful):
    """Builds each product piece by piece. Only how far it got is saved, and loading does that work again.

    Workshops for one problem and `variant` share their products, which nothing may change. A product from the shelf
    still takes its number of calls, so that a run's steps do not depend on what ran before it.
    """

    stored = "pieces finished"

    def __init__(self, problem: Algebraic, variant: Hashable, recipes: dict[str, Callable[[], Building[Any]]]) -> None:
        self._shelf = _shelves.get(problem, {})
        _shelves.clear()
        _shelves[problem] = self._shelf
        self._variant = variant
        # A small problem's pieces take less time than the steps between them would.
        self._stride = max(1, min(_MOST_AT_ONCE, _COST_AT_ONCE // problem._cost))
        self._recipes = recipes
        self._under_way: dict[str, tuple[Building[Any], int]] = {}
        self._turn = threading.Lock()
        self._products: dict[str, Any] = {}
        self.pieces = dict.fromkeys(recipes, 0)
        self.finished: list[str] = []

    def join(self, other: "Workshop") -> None:
        """Share unfinished products too, with a workshop of the same recipes that may be on another thread."""
        self._under_way, self._turn = other._under_way, other._turn

    def catch_up(self, other: "Workshop") -> None:
        """Take at once what a joined workshop has finished."""
        for name in other.finished:
            if name not in self:
                self.pieces[name] = other.pieces[name]
                self._finish(name, other[name])

    def __contains__(self, name: str) -> bool:
        return name in self._products

    def __getitem__(self, name: str) -> Any:
        return self._products[name]

    def work_on(self, name: str) -> None:
        self.pieces[name] += 1
        with self._turn:
            if (self._variant, name) not in self._shelf:
                self._build(name)
            product, pieces = self._shelf.get((self._variant, name), (None, math.inf))
        if self.pieces[name] >= pieces:
            self._finish(name, product)

    def _finish(self, name: str, product: Any) -> None:
        self._products[name] = product
        self.finished.append(name)

    def _build(self, name: str) -> None:
        building, done = self._under_way.get(name) or (self._recipes[name](), 0)
        if done < self.pieces[name]:
            self._under_way[name] = building, done + 1
            try:
                for _ in range(self._stride):
                    next(building)
            except StopIteration as finished:
                self._shelf[self._variant, name] = finished.value, done + 1

    def restore(self, state: dict[str, Any]) -> None:
        """Another version may cut a product into other pieces."""
        finished = state["finished"]
        for name in self._recipes:
            while name not in self and (name in finished or self.pieces[name] < state["pieces"].get(name, 0)):
                self.work_on(name)

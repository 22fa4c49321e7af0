"""Tables that take too long to build in one step, and are too large to save."""

from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakKeyDictionary

from bitpeak._algorithms.quadratic.form import Building
from bitpeak._problems.base import Problem
from bitpeak._state import Stateful

# The products of the latest problem, with their numbers of pieces. Runs often follow each other on one problem.
_shelves: WeakKeyDictionary[Problem, dict[tuple[Hashable, str], tuple[Any, int]]] = WeakKeyDictionary()


class Workshop(Stateful):
    """Builds each product piece by piece. Only the number of pieces is saved, and loading does those again.

    Workshops for one problem and `variant` share their products, which nothing may change. A product from the shelf
    still takes its number of calls, so that a run's steps do not depend on what ran before it.
    """

    def __init__(self, problem: Problem, variant: Hashable, recipes: dict[str, Callable[[], Building[Any]]]) -> None:
        self._shelf = _shelves.get(problem, {})
        _shelves.clear()
        _shelves[problem] = self._shelf
        self._variant = variant
        self._recipes = recipes
        self._under_way: dict[str, Building[Any]] = {}
        self._products: dict[str, Any] = {}
        self.pieces = dict.fromkeys(recipes, 0)

    def __contains__(self, name: str) -> bool:
        return name in self._products

    def __getitem__(self, name: str) -> Any:
        return self._products[name]

    def work_on(self, name: str) -> None:
        self.pieces[name] += 1
        if (self._variant, name) not in self._shelf:
            try:
                next(self._under_way.get(name) or self._under_way.setdefault(name, self._recipes[name]()))
                return
            except StopIteration as finished:
                self._shelf[self._variant, name] = finished.value, self.pieces[name]
        product, pieces = self._shelf[self._variant, name]
        if self.pieces[name] >= pieces:
            self._products[name] = product

    def restored(self) -> None:
        saved, self.pieces = self.pieces, dict.fromkeys(self._recipes, 0)
        for name in self._recipes:
            while self.pieces[name] < saved.get(name, 0) and name not in self:
                self.work_on(name)

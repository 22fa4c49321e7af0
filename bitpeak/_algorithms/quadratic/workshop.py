"""Tables that take too long to build in one step, and are too large to save."""

from collections.abc import Callable
from typing import Any

from bitpeak._algorithms.quadratic.form import Building
from bitpeak._state import Stateful


class Workshop(Stateful):
    """Builds each product piece by piece. Only the number of pieces is saved, and loading does those again."""

    def __init__(self, recipes: dict[str, Callable[[], Building[Any]]]) -> None:
        self._recipes = recipes
        self._under_way: dict[str, Building[Any]] = {}
        self._products: dict[str, Any] = {}
        self.pieces = dict.fromkeys(recipes, 0)

    def __contains__(self, name: str) -> bool:
        return name in self._products

    def __getitem__(self, name: str) -> Any:
        return self._products[name]

    def work_on(self, name: str) -> None:
        if name not in self._under_way:
            self._under_way[name] = self._recipes[name]()
        self.pieces[name] += 1
        try:
            next(self._under_way[name])
        except StopIteration as finished:
            self._products[name] = finished.value

    def restored(self) -> None:
        saved, self.pieces = self.pieces, dict.fromkeys(self._recipes, 0)
        for name in self._recipes:
            while self.pieces[name] < saved.get(name, 0) and name not in self:
                self.work_on(name)

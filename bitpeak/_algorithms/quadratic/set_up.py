"""Tables that take too long to build in one step, and are too large to save."""

from collections.abc import Hashable
from typing import Any
from weakref import WeakKeyDictionary

from bitpeak._algorithms.quadratic.bifurcation import bifurcation_tables
from bitpeak._algorithms.quadratic.chain_tables import chain_tables
from bitpeak._algorithms.quadratic.form import Building, form_of
from bitpeak._algorithms.quadratic.greedy import greedy_point
from bitpeak._algorithms.quadratic.lanes import lane_tables
from bitpeak._algorithms.quadratic.model import model_of
from bitpeak._base.state import State, Stateful
from bitpeak._problems.base import Algebraic

# A small problem's pieces take less time than the steps between them would, so one step does several.
_MOST_PIECES_AT_ONCE, _COST_AT_ONCE = 32, 2**18 + 2**16


class TableCache:
    """The tables of the latest problem, for as long as it lives. They can be many times its size, so others go."""

    def __init__(self) -> None:
        self._latest: WeakKeyDictionary[Algebraic, dict[Hashable, dict[str, Any]]] = WeakKeyDictionary()

    def tables(self, problem: Algebraic, variant: Hashable) -> dict[str, Any]:
        variants = self._latest.get(problem, {})
        self._latest = WeakKeyDictionary({problem: variants})
        return variants.setdefault(variant, {})


def _without_pieces(state: State) -> State:
    return {"needed": ["form", "model", *(name for name in ("chains", "lanes") if name in state["finished"])]}


class SetUp(Stateful):
    """Builds tables piece by piece. Searches on one problem share them, so nothing may change them.

    Only the names of those `needed` are saved, and loading builds them at once.
    """

    stored = "needed"
    upgrades = (_without_pieces,)
    _cache = TableCache()

    def __init__(self, problem: Algebraic, *, presolves: bool, caches: bool = True) -> None:
        variant = presolves, problem.sense, problem.offset
        self._tables = tables = self._cache.tables(problem, variant) if caches else {}
        self._recipes = {
            "form": lambda: form_of(problem),
            "greedy": lambda: greedy_point(tables["form"]),
            "model": lambda: model_of(problem, tables["form"], presolves=presolves),
            "chains": lambda: chain_tables(tables["model"]),
            "coarse": lambda: bifurcation_tables(tables["model"], tables["chains"]),
            "lanes": lambda: lane_tables(tables["model"]),
        }
        self._pieces_at_once = max(1, min(_MOST_PIECES_AT_ONCE, _COST_AT_ONCE // problem._cost))
        self._under_way: dict[str, Building[Any]] = {}
        self.needed = ["form", "model"]

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def __getitem__(self, name: str) -> Any:
        return self._tables[name]

    def build(self, names: list[str]) -> bool:
        """Work for one step on the first of these tables that are missing. True if all are there."""
        pieces = self._pieces_at_once
        for name in names:
            while name not in self._tables:
                if (pieces := pieces - 1) < 0:
                    return False
                if name not in self._under_way:
                    self._under_way[name] = self._recipes[name]()
                try:
                    next(self._under_way[name])
                except StopIteration as finished:
                    self._tables[name] = finished.value
        return True

    def restored(self) -> None:
        while not self.build(self.needed):
            pass

"""Objects that declare their state, so that it can be saved, and loaded again by any later version."""

from collections.abc import Callable
from typing import Any, ClassVar, final

import numpy as np

from bitpeak._base.errors import CheckpointError

State = dict[str, Any]


class ForeignStateError(CheckpointError):
    """The state was written by another kind of object, or by one that has since been replaced."""


class Stateful:
    """Saves the attributes that it declares, and loads them over an object that was constructed in the same way.

    They hold numbers, strings, None, arrays, lists and string-keyed dicts of those, a random generator, or other
    Stateful objects (alone, or in a list or dict that the constructor or `restore` fills). All other attributes
    start with an underscore and are derived: the constructor or `restored` rebuilds them.
    """

    stored: ClassVar[str] = ""
    """The attributes that this class adds to its bases', separated by spaces. These names are the stored format."""
    stored_as: ClassVar[str | None] = None
    """A search's name in checkpoints, which outlives a renaming of its class. Change it when the search is replaced."""
    upgrades: ClassVar[tuple[Callable[[State], State], ...]] = ()
    """A function for each change of the format, oldest first. A state lists by name those that it has had."""

    _fields: ClassVar[list[str]] = []
    _upgrades: ClassVar[dict[str, Callable[[State], State]]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = [*cls._fields, *vars(cls).get("stored", "").split()]
        cls._upgrades = cls._upgrades | {upgrade.__name__: upgrade for upgrade in vars(cls).get("upgrades", ())}

    def to_store(self) -> State:
        """What to store. Override this and `restore` where that is not just the attributes."""
        return {name: _saved(getattr(self, name)) for name in self._fields}

    @final
    def save(self) -> State:
        state = self.to_store()
        if self.stored_as:
            state["$kind"] = self.stored_as
        if self._upgrades:
            state["$upgrades"] = list(self._upgrades)
        return state

    @final
    def load(self, state: Any) -> None:
        # Version 0.2 wrote no kind, so there the fields alone tell.
        if not isinstance(state, dict) or state.get("$kind", self.stored_as) != self.stored_as:
            raise ForeignStateError(f"the stored state is not that of a {type(self).__name__}")
        had = state.get("$upgrades", [])
        if not set(had) <= set(self._upgrades):
            raise CheckpointError("the data is from a newer bitpeak; upgrade to read it")
        state = {name: item for name, item in state.items() if not name.startswith("$")}
        for name, upgrade in self._upgrades.items():
            state = state if name in had else upgrade(state)
        if differing := set(state) ^ set(self._fields):
            raise ForeignStateError(f"the stored {type(self).__name__} differs in {', '.join(sorted(differing))}")
        self.restore(state)
        self.restored()

    def restore(self, state: State) -> None:
        """Take a state of today's form. Override this to construct the parts that it holds before they load."""
        for name, saved in state.items():
            setattr(self, name, _loaded(getattr(self, name, None), saved))

    def restored(self) -> None:
        """Rebuild whatever is derived from the state that was just loaded."""


def _saved(value: Any) -> Any:
    if isinstance(value, Stateful):
        return value.save()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, list):
        return [_saved(item) for item in value]
    if isinstance(value, dict):
        return {name: _saved(item) for name, item in value.items()}
    return value


def _loaded(current: Any, saved: Any) -> Any:
    # Generators and parts load in place, so that whoever shares them goes on sharing them.
    if isinstance(current, Stateful):
        current.load(saved)
    elif isinstance(current, np.random.Generator):
        current.bit_generator.state = saved
    elif isinstance(current, list) and any(isinstance(item, Stateful) for item in current):
        if len(current) != len(saved):
            raise ForeignStateError("the stored state has another number of parts")
        current[:] = [_loaded(item, state) for item, state in zip(current, saved, strict=True)]
    elif isinstance(current, dict) and any(isinstance(item, Stateful) for item in current.values()):
        if current.keys() != saved.keys():
            raise ForeignStateError("the stored state has other parts")
        current.update({name: _loaded(current[name], state) for name, state in saved.items()})
    else:
        return saved
    return current

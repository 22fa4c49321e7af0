"""Objects whose public attributes are their whole state."""

from typing import Any

import numpy as np


class Stateful:
    """Saves every public attribute, and loads them over an object that was constructed in the same way.

    Public attributes hold numbers, strings, None, arrays, lists and string-keyed dicts of those, a random generator,
    or other Stateful objects (alone, or in a list or dict that the constructor fills). Attributes with a leading
    underscore are derived: the constructor or `restored` rebuilds them.

    The attribute names are the stored format. An attribute that an old checkpoint lacks keeps the constructor's
    value; to rename or reshape one, override `load` and convert.
    """

    def save(self) -> dict[str, Any]:
        return {name: _saved(value) for name, value in vars(self).items() if not name.startswith("_")}

    def load(self, state: dict[str, Any]) -> None:
        for name, saved in state.items():
            setattr(self, name, _loaded(getattr(self, name, None), saved))
        self.restored()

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
        current[:] = [_loaded(item, state) for item, state in zip(current, saved, strict=True)]
    elif isinstance(current, dict) and any(isinstance(item, Stateful) for item in current.values()):
        current.update({name: _loaded(current.get(name), state) for name, state in saved.items()})
    else:
        return saved
    return current

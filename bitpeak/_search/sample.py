"""The few evaluations from which a run's effects are judged."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitpeak._base.arrays import Floats, Indices, Words, unpack
from bitpeak._problems.encoding import Encoding

# The model's time grows with the cube of this.
_MOST_POINTS = 600
_MOST_BITS = 20_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """Evaluations that did not fail, and what is needed to name their variables."""

    words: Words
    values: Floats
    size: int
    sense: str
    variables: Sequence[Hashable] | None
    encoding: Encoding | None

    def effects(self) -> list[dict[str, Any]]:
        # Every result holds a sample, and few are asked for what takes SciPy's optimizers to import.
        from bitpeak._search.effects import effects

        return effects(unpack(self.words, self.size), self.values, self.sense, self.variables, self.encoding)


def sampled_rows(values: Floats, size: int) -> Indices:
    """Half from the start, where a search varies most, and half from all the rest. Values play no part in it."""
    rows, most = np.flatnonzero(np.isfinite(values)), min(_MOST_POINTS, _MOST_BITS // size)
    if len(rows) <= most:
        return rows
    later = np.linspace(most // 2, len(rows) - 1, most - most // 2).astype(np.int64)
    return np.concatenate([rows[: most // 2], rows[later]])

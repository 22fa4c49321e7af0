"""The points that a run has been asked for and whose scores its search cannot see yet."""

from collections.abc import Callable

import numpy as np

from bitpeak._base.arrays import Array, Indices, Words
from bitpeak._search.archive import Archive


def table_of(words: Words, size: int) -> Archive:
    """For looking points up among these."""
    table = Archive(size)
    table.add(words, np.zeros(len(words)))
    return table


class Pending:
    """Points that are queued or out, or whose values wait for their turn. Each will come into the archive."""

    def __init__(self, archive: Archive, size: int, source: Callable[[], list[Words]]) -> None:
        self._archive, self._size, self._source = archive, size, source
        self.refresh()

    def refresh(self) -> None:
        """Only the run calls this. The points are gathered when someone first asks."""
        self._words: Words | None = None
        self._table: Archive | None = None

    def __len__(self) -> int:
        return len(self.words)

    @property
    def words(self) -> Words:
        if self._words is None:
            parts = [part for part in self._source() if len(part)]
            self._words = np.concatenate(parts) if parts else self._archive.words[:0]
        return self._words

    def contains(self, words: Words) -> Array:
        if not len(self):
            return np.zeros(len(words), bool)
        if self._table is None:
            self._table = table_of(self.words, self._size)
        return self._table.find(words) >= 0

    def unseen(self, words: Words) -> Indices:
        """The positions of the packed points that are neither pending nor in the archive, each distinct point once."""
        positions = self._archive.unseen(words)
        return positions[~self.contains(words[positions])] if len(self) else positions

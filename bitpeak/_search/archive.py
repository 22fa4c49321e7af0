"""Every distinct point that a black box was asked for, with its score."""

import zlib

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words, unpack
from bitpeak._base.errors import CheckpointError
from bitpeak._base.state import State, Stateful
from bitpeak._jit.compiler import kernel
from bitpeak._search import point_table

# Each growth puts every point into the table again. Beyond this many, spare room costs more than that.
_FOURFOLD_GROWTH = 2**21


def _with_inherited_rows(state: State) -> State:
    return state | {"inherited": {"rows": 0, "digests": [0, 0], "changed": [], "scores": []}}


class Archive(Stateful):
    """Points in the order of their first evaluation. A point that was evaluated again holds the mean of its scores."""

    stored = "words scores repeated counts squared_deviations repeats inherited"
    upgrades = (_with_inherited_rows,)

    def __init__(self, size: int) -> None:
        self._size = size
        self._clear()

    def _clear(self) -> None:
        size, self._length = self._size, 0
        self._words: Words = np.empty((0, (size + 63) // 64), np.uint64)
        self._scores: Floats = np.full(1, -np.inf)  # The last is always spare, and is the score of row -1.
        self._counts: Indices = np.empty(0, np.int64)
        self._slots = point_table.empty_slots(0)
        self.squared_deviations = 0.0
        self.repeats = 0
        self._was_corrected = False
        self.inherit()

    def __len__(self) -> int:
        return self._length

    @property
    def words(self) -> Words:
        """The points, packed."""
        return self._words[: self._length]

    @property
    def slots(self) -> Array:
        """The hash table over `words`, for kernels that look points up themselves."""
        return self._slots

    @property
    def scores(self) -> Floats:
        return self._scores[: self._length]

    @property
    def counts(self) -> Indices:
        """How many finite scores each point has had."""
        return self._counts[: self._length]

    @property
    def noise(self) -> float:
        """The standard deviation of one point's scores, pooled over all repeats."""
        return (self.squared_deviations / max(1, self.repeats)) ** 0.5

    def points(self, rows: Indices | slice) -> Bits:
        return unpack(self.words[rows], self._size)

    def find(self, words: Words) -> Indices:
        """The row of each packed point, or -1."""
        rows = np.empty(len(words), np.int64)
        point_table.find(self._slots, self._words, words, rows)
        return rows

    def scores_of(self, words: Words) -> Floats:
        """Minus infinity for a packed point that has none."""
        return self._scores[self.find(words)]

    def unseen(self, words: Words) -> Indices:
        """The positions of the packed points that are new here, each distinct point once."""
        positions = (self.find(words) < 0).nonzero()[0]
        return positions if len(positions) < 2 else positions[point_table.first_of_each(words.take(positions, axis=0))]

    def add(self, words: Words, scores: Floats) -> Indices:
        """Record one score for each packed point, and return their rows. Only the run calls this."""
        self._reserve(self._length + len(words))
        rows = np.empty(len(words), np.int64)
        self._length = point_table.insert(self._slots, self._words, self._length, words, rows)
        squares, repeats = _update_means(self._scores, self._counts, rows, scores)
        self.squared_deviations += squares
        self.repeats += repeats
        return rows

    def correct(self, rows: Indices, scores: Floats) -> None:
        """Put one score in the place of all that these rows had. Only the run calls this."""
        self._scores[rows], self._counts[rows] = scores, scores > -np.inf

    def inherit(self) -> None:
        """Leave the present rows out of saved states. Whoever loads one first fills the archive with them again."""
        self._inherited = self.scores.copy(), self.counts.copy()
        self._digests = [zlib.crc32(self.words.tobytes()), zlib.crc32(self.scores.tobytes())]

    def to_store(self) -> State:
        scores, counts = self._inherited
        first = len(scores)
        changed = np.flatnonzero((self.scores[:first] != scores) | (self.counts[:first] != counts))
        repeated = np.concatenate([changed, first + np.flatnonzero(self.counts[first:] > 1)])
        inherited = {"rows": first, "digests": self._digests, "changed": changed, "scores": self.scores[changed]}
        rows = {"words": self.words[first:], "scores": self.scores[first:], "inherited": inherited}
        sums = {"squared_deviations": self.squared_deviations, "repeats": self.repeats}
        return rows | sums | {"repeated": repeated, "counts": self.counts[repeated]}

    def restore(self, state: State) -> None:
        inherited = state["inherited"]
        if not inherited["rows"]:
            self._clear()
        elif (inherited["rows"], inherited["digests"][0]) != (self._length, self._digests[0]):
            raise CheckpointError("the evaluations that the run began with are no longer stored")
        self._was_corrected = inherited["digests"] != self._digests
        self.add(state["words"], state["scores"])
        self._scores[inherited["changed"]] = inherited["scores"]
        self._counts[state["repeated"]] = state["counts"]
        self.squared_deviations, self.repeats = state["squared_deviations"], state["repeats"]

    @property
    def was_corrected(self) -> bool:
        """Whether the inherited scores are no longer those that the loaded state was saved with."""
        return self._was_corrected

    def _reserve(self, length: int) -> None:
        if length <= len(self._words):
            return
        words, scores, counts = self.words, self.scores, self.counts
        capacity = max(64, length, (4 if length < _FOURFOLD_GROWTH else 2) * len(self._words))
        self._words = np.empty((capacity, words.shape[1]), np.uint64)
        self._scores, self._counts = np.full(capacity + 1, -np.inf), np.zeros(capacity, np.int64)
        self._scores[: len(words)], self._counts[: len(words)] = scores, counts
        self._slots = point_table.empty_slots(capacity)
        point_table.insert(self._slots, self._words, 0, words, np.empty(len(words), np.int64))


@kernel(_nrt=False)
def _update_means(means: Floats, counts: Indices, rows: Indices, scores: Floats) -> tuple[float, int]:
    """Welford's update, skipping failures. Returns the added squared deviations and the number of repeats."""
    squares, repeats = 0.0, 0
    for k in range(len(rows)):
        row, score = rows[k], scores[k]
        if score == -np.inf:
            continue
        counts[row] += 1
        if counts[row] == 1:
            means[row] = score
        else:
            deviation = score - means[row]
            means[row] += deviation / counts[row]
            squares += deviation * (score - means[row])
            repeats += 1
    return squares, repeats

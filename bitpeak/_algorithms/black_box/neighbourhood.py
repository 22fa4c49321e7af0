"""The moves of up to k flips, numbered: first the single flips, then the pairs, and so on."""

import numpy as np

from bitpeak._base.arrays import Floats, Indices

# No run scores this many moves from one point, and doubles count exactly up to here.
_OUT_OF_REACH = 2**52


class Neighbourhood:
    def __init__(self, size: int, k: int) -> None:
        # _choices[r][c] is "c choose r", for c up to size.
        self._choices: list[Floats] = [np.ones(size + 1)]
        firsts = [0]
        while len(self._choices) <= min(k, size) and firsts[-1] < _OUT_OF_REACH:
            self._choices.append(np.concatenate([[0.0], np.cumsum(self._choices[-1][:-1])]))
            firsts.append(min(firsts[-1] + int(self._choices[-1][-1]), _OUT_OF_REACH))
        self._firsts = np.array(firsts)
        self.moves = firsts[-1]

    def flips(self, numbers: Indices) -> tuple[Indices, Indices]:
        """Every flip of the numbered moves: the move's position in `numbers`, and the variable.

        Among moves of equal length, the number is that of the combinatorial number system.
        """
        if len(self._firsts) == 2:  # Single flips only.
            return np.arange(len(numbers)), numbers
        lengths = np.searchsorted(self._firsts, numbers, side="right")
        ranks = (numbers - self._firsts[lengths - 1]).astype(np.float64)
        moves, variables = [], []
        for length in range(lengths.max(), 0, -1):
            moves.append(np.flatnonzero(lengths >= length))
            variables.append(np.searchsorted(self._choices[length], ranks[moves[-1]], side="right") - 1)
            ranks[moves[-1]] -= self._choices[length][variables[-1]]
        return np.concatenate(moves), np.concatenate(variables)

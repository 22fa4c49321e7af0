"""Bayesian optimization near the best point (after TuRBO, Eriksson et al. 2019, and Casmopolitan, Wan et al. 2021)."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from threadpoolctl import ThreadpoolController

from bitpeak._algorithms.black_box.acquisition import Acquisition
from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess, Hyperparameters
from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._base.arrays import Floats, Indices, Words

_MOST_POINTS = 64
_MOST_MODELLED = 128
_WINDOW = 4096
_PATIENCE_A_BIT = 6


class TrustRegion(Proposer):
    """Models the evaluations nearest to a centre, which is the best point since the last restart.

    Rounds alternate between two ways of taming the scores: ranks suit plateaus and cliffs, while logarithms keep
    more of how gains add up.
    """

    stored = "hyperparameters rounds first_row"

    def __init__(self, board: Board, *, restarts: bool) -> None:
        self._board = board
        self._restarts = restarts
        self.hyperparameters = [Hyperparameters(board.size) for _ in _WARPS]
        self.rounds = 0
        self.first_row = 0

    def propose(self, count: int) -> Words:
        board, archive = self._board, self._board.archive
        centre = self.first_row + int(archive.scores[self.first_row :].argmax()) if self.first_row else board.best_row
        is_stale = len(archive) - centre > _PATIENCE_A_BIT * (board.size + 2 * count)
        if self._restarts and (is_stale or archive.scores[centre] == -np.inf):
            return self._restart(count)
        with _blas().limit(limits=1):  # More threads would change the rounding, and with it the run.
            return self._from_model(self._rows_near(centre), min(count, _MOST_POINTS))

    def _restart(self, count: int) -> Words:
        """Forget the evaluations so far, and begin again some way from the best point."""
        board = self._board
        points = board.shaken_best(count, board.rng.uniform(0.2, 0.5))
        points = points[board.archive.unseen(points)]
        if len(points):
            self.first_row = len(board.archive)
        return points

    def _rows_near(self, centre: int) -> Indices:
        archive = self._board.archive
        rows = np.arange(max(self.first_row, len(archive) - _WINDOW), len(archive))
        if len(rows) > _MOST_MODELLED:
            distances = np.bitwise_count(archive.words[rows[0] :] ^ archive.words[centre]).sum(axis=1)
            # The second term prefers the latest among equals.
            rows = rows[np.argsort(distances - rows / len(archive))[:_MOST_MODELLED]]
        return rows if centre in rows else np.append(rows, centre)

    def _from_model(self, rows: Indices, count: int) -> Words:
        board = self._board
        self.rounds += 1
        turn = self.rounds % len(_WARPS)
        hyperparameters = self.hyperparameters[turn]
        signs, scores = board.archive.points(rows) * 2.0 - 1, board.archive.scores[rows]
        has_value = scores > -np.inf
        model = GaussianProcess(signs[has_value], _WARPS[turn](scores[has_value]), *hyperparameters.values())
        if count > 1 or self.rounds % 4 < 2:  # Learning costs as much as the rest, and one point changes little.
            hyperparameters.learn(model)
        validity = None
        if not has_value.all():
            validity = GaussianProcess(signs, has_value * 2.0 - 1, np.full(board.size, 1 / board.size), 1e-2)
        centre = signs[has_value][(model.fitted if board.archive.noise else scores[has_value]).argmax()]
        return Acquisition(model, validity).batch(centre, count, board)


def _normal_ranks(scores: Floats) -> Floats:
    ordered = np.sort(scores)
    return ndtri((ordered.searchsorted(scores, "left") + ordered.searchsorted(scores, "right")) / (2 * len(scores)))


def _log_gaps(scores: Floats) -> Floats:
    """Nearly linear among the better half of the scores, and logarithmic below."""
    gaps = scores.max() / 2 - scores / 2  # Halves cannot overflow.
    if not gaps.any():
        return gaps
    gaps /= gaps.max()
    usual = np.median(gaps[gaps > 0])
    return np.log(usual) - np.log(gaps + usual)


_WARPS = (_normal_ranks, _log_gaps)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")

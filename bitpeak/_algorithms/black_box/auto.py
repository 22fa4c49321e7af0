"""`auto` on a black box: which proposers take part, and what share of the evaluations each gets."""

from collections.abc import Callable
from functools import partial

from bitpeak._algorithms.black_box.accounts import Accounts
from bitpeak._algorithms.black_box.climber import Climber
from bitpeak._algorithms.black_box.drifter import Drifter, is_flat
from bitpeak._algorithms.black_box.outlook import WIDE, Outlook
from bitpeak._algorithms.black_box.particles import Particles
from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._algorithms.black_box.pyramid import Pyramid
from bitpeak._algorithms.black_box.sharing import PROBE_DENSITIES, Portfolio
from bitpeak._algorithms.black_box.trust_region import TrustRegion
from bitpeak._algorithms.black_box.walker import SMALL_SIZE, Walker
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task

# Beyond these sizes a member's state or a single step of it is too large.
_LARGEST_SIZES = {"walker": 1024, "particles": 1024, "surrogate": 4096, "linkage": 4096}
# The opening, in passes: long moves by the model, then an undisturbed climb. Smaller budgets have no time for it.
_MODEL_UNTIL, _CLIMB_UNTIL, _LEAST_FOR_AN_OPENING = 0.7, 2, 3


def create(task: Task, params: Params) -> Search:
    board = Board(task)
    makers: dict[str, Callable[[Board], Proposer]] = {
        "walker": Walker,
        "particles": Particles,
        "surrogate": partial(TrustRegion, restarts=False),
        "linkage": Pyramid,
        "drifter": Drifter,
    }
    members = {name: make(board) for name, make in makers.items() if _fits(board, name)}
    members["climber"] = Climber(board, makes_passes=_climbs_by_passes(board))
    return Portfolio(board, members, partial(_shares, board))


def _fits(board: Board, name: str) -> bool:
    return board.size <= _LARGEST_SIZES.get(name, board.size)


def _climbs_by_passes(board: Board) -> bool:
    """The walker finds the first local optimum with fewer evaluations, but only one at a time and on few bits."""
    return board.width >= 4 or board.size > SMALL_SIZE


def _shares(board: Board, outlook: Outlook, accounts: Accounts) -> dict[str, float]:
    """Weights times merits. A member that would think too long is cut back, and the climber gets the rest."""
    merits, costs = accounts.merits(), _seconds_a_point(board.size, outlook)
    weights = {
        name: weight * merits[name]
        for name, weight in _weights(board, outlook, accounts).items()
        if weight and _fits(board, name)
    }
    total = sum(weights.values())
    shares = {name: min(weight / total, outlook.thinking / costs[name]) for name, weight in weights.items()}
    shares["climber"] = shares.get("climber", 0) + max(0.0, 1 - sum(shares.values()))
    return shares


def _weights(board: Board, outlook: Outlook, accounts: Accounts) -> dict[str, float]:
    """What each member deserves before its record counts. Time is measured in passes: evaluations for each bit."""
    passes, expected_passes = outlook.known / board.size, outlook.expected / board.size
    by_passes, is_noisy = _climbs_by_passes(board), board.archive.noise > 0
    drifts = is_flat(board)
    if passes < _CLIMB_UNTIL and expected_passes >= _LEAST_FOR_AN_OPENING and not (by_passes or is_noisy or drifts):
        # If the empty point is the best, the walker builds on it greedily.
        starts_empty = board.archive.scores[: len(PROBE_DENSITIES)].argmax() == PROBE_DENSITIES.index(0)
        return {"surrogate" if passes < _MODEL_UNTIL and not starts_empty else "walker": 1}
    # Searches that start afresh pay late, so they get more the longer the walker has been stuck.
    stuck = 0.05 + accounts.drought("walker" if _fits(board, "walker") else "climber") ** 2
    particles = 1 if is_noisy or outlook.count >= WIDE else 0.3 * stuck
    return {
        "climber": max(0.15, 3 / (1 + passes)) if by_passes else 0.15,
        "walker": 0.3 if is_noisy or (by_passes and passes < 3) else 1,
        "surrogate": max(0.02, min(1, ((50 if is_noisy else 5) / passes) ** 1.5)),
        "drifter": 0.1 + 5 / max(1, passes / 5) if drifts else 0,
        "linkage": 1.5 * max(stuck, 1 - accounts.drought("linkage")) if passes > 5 and expected_passes > 15 else 0,
        "particles": particles if passes > 5 and expected_passes > 150 else 0,
    }


def _seconds_a_point(size: int, outlook: Outlook) -> dict[str, float]:
    """Rough costs. They are fixed, not measured, so that a seed gives the same run on any day."""
    words = max(1, size / 64)
    return {
        "climber": 1e-9,
        "drifter": 5e-6 * words,
        # Late in a long run, the walker passes through many known points on its way to a new one.
        "walker": 1e-5 * words**1.3 * (min(8, max(1, outlook.known / size / 100)) if outlook.count >= WIDE else 1),
        "linkage": 2e-5 * words**0.5,
        "particles": 4e-6 * words,
        "surrogate": (5e-4 + 2e-3 / min(outlook.count, 16)) * words**0.5,
    }

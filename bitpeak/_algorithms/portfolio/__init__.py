"""`auto` on a black box: which proposers take part, and how much each is given before its record counts."""

from bitpeak._algorithms.portfolio.climber import Climber
from bitpeak._algorithms.portfolio.outlook import Outlook
from bitpeak._algorithms.portfolio.particles import Particles
from bitpeak._algorithms.portfolio.proposer import Board, Proposer
from bitpeak._algorithms.portfolio.pyramid import Pyramid
from bitpeak._algorithms.portfolio.sharing import Portfolio
from bitpeak._algorithms.portfolio.trust_region import TrustRegion
from bitpeak._algorithms.portfolio.walker import Walker
from bitpeak._search import Search, Task


def create(task: Task) -> Search:
    board = Board(task)
    members: dict[str, Proposer] = {
        "climber": Climber(board, makes_passes=(task.width or 1) >= 4),
        "surrogate": TrustRegion(board, restarts=False),
        "linkage": Pyramid(board),
        "walker": Walker(board),
        "particles": Particles(board),
    }

    def plan(o: Outlook) -> dict[str, float]:
        n = board.size
        w = {
            "climber": 0.15,
            "walker": 1,
            "surrogate": 1 * min(1, (5 * n / o.known) ** 1),
            "linkage": 0.7 * (o.known > 5 * n and o.expected > 15 * n),
            "particles": 0 * (o.known > 20 * n),
        }
        return {k: v for k, v in w.items() if v}

    return Portfolio(board, members, plan, lambda o: {"surrogate": o.seconds_a_point * min(o.count, 64) / 3e-3})

"""How many particles a system has, and how many points one step handles."""

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.particles.pace import Pace
from bitpeak._algorithms.particles.scoring import Scorer
from bitpeak._base.errors import InputError
from bitpeak._jit.vectors import LANES
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._search.contract import Task

_FEWEST_PARTICLES = 12
_PARTICLES_A_VARIABLE = 48
_MOST_DEFAULT_BITS = 2**28
_MOST_BYTES = 2**34
# Without a limit, a default system is small enough to converge within a minute or so.
_UNLIMITED_OPERATIONS = 2e10
_UNLIMITED_PARTICLES = 256
_UNLIMITED_ON_A_BLACK_BOX = 1000
_NANOSECONDS_A_STEP = 20e6
_BITS_A_STEP = 2**20


def particle_range(task: Task, params: Params, pace: Pace, usual: int) -> tuple[int, int]:
    """The user's number of particles, or bounds between which the budget decides. `usual` is the paper's number."""
    if "particles" in params:
        return params["particles"], params["particles"]
    problem = task.problem
    most = min(usual, max(100, _PARTICLES_A_VARIABLE * problem.size), _MOST_DEFAULT_BITS // problem.size)
    if not pace.is_limited and isinstance(problem, Algebraic):
        most = min(most, max(_UNLIMITED_PARTICLES, int(_UNLIMITED_OPERATIONS / problem._cost / problem.size**0.5)))
    elif not pace.is_limited:
        most = min(most, _UNLIMITED_ON_A_BLACK_BOX)
    # A full batch costs no more waiting than a partial one, but it must not leave too few rounds.
    fewest = max(_FEWEST_PARTICLES, int(min(pace.width, pace.points_left() / 16)))
    return fewest, max(fewest, pace.in_full_batches(most) or most)


def check_memory(problem: Problem, params: Params) -> None:
    most = _MOST_BYTES // (problem.size // 8 + 64)
    if params.get("particles", 0) > most:
        raise InputError(f"params.particles is {params['particles']}, which needs over 16 GiB; give at most {most}")


def block(task: Task, scorer: Scorer | None, is_local: bool) -> int:
    """The most points of one step."""
    if scorer is None:
        width = task.width or 1
        return max(1, 4 * _BITS_A_STEP // task.problem.size // width) * width
    if is_local:
        return max(16, min(16384, 16 * _BITS_A_STEP // task.problem.size))
    return LANES * max(
        1, int(min(8192, 8 * _BITS_A_STEP / task.problem.size, _NANOSECONDS_A_STEP / scorer.nanoseconds)) // LANES
    )


def stretch(task: Task, pace: Pace) -> int:
    """The single flips that polishing scores before it moves. On a black box, moving early saves evaluations."""
    return 256 if isinstance(task.problem, Algebraic) else task.width or max(8, pace.width)


def candidates(scorer: Scorer) -> int:
    """How many of the best points one step hands to the run, whose exact evaluation is some thirty times slower."""
    return max(1, int(_NANOSECONDS_A_STEP / 30 / scorer.nanoseconds))

"""How many particles a system has, and how many points one step handles."""

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.particles.families.base import USUAL_PREDICTORS
from bitpeak._algorithms.particles.pace import RoundPace
from bitpeak._algorithms.particles.scoring import Scorer
from bitpeak._algorithms.particles.system import ParticleSystem
from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._jit.vectors import LANES
from bitpeak._problems.base import Problem
from bitpeak._search.contract import Task

# The smallest system whose elite of a fifth has two members.
_FEWEST_PARTICLES = 12
# This gives the paper's 12,000 particles at its 250 variables.
_PARTICLES_A_VARIABLE = 48
# Every checkpoint holds the system: 32 MB at most, unless the user asks for more.
_MOST_DEFAULT_BITS, _MOST_BYTES = 2**28, 2**34
# Without a limit, a default system is small enough to converge within a minute or so.
_UNLIMITED_NANOSECONDS, _UNLIMITED_PARTICLES, _UNLIMITED_ON_A_BLACK_BOX = 1e8, 256, 1000
# Limits, pause and cancel act only between steps.
_NANOSECONDS_A_STEP, _BITS_A_STEP = 20e6, 2**20
# Measured from uniform bits, on cardinalities, permutations and knapsacks.
_NANOSECONDS_A_REPAIRED_BIT = 500
# Up to here, a whole round's thinking takes a millisecond or so, and splitting it into steps would double that.
_SMALL_BITS, _SMALL_SIZE = 2**17, 1024
# A family of 200 MB.
_MOST_LINKS = 2**24


def particle_range(task: Task, params: Params, scorer: Scorer | None, pace: RoundPace, usual: int) -> tuple[int, int]:
    """The user's number of particles, or bounds between which the budget decides. `usual` is the paper's number."""
    if "particles" in params:
        return params["particles"], params["particles"]
    problem = task.problem
    most = min(usual, max(100, _PARTICLES_A_VARIABLE * problem.size), _MOST_DEFAULT_BITS // problem.size)
    if not pace.is_limited:
        most = min(most, _unlimited(task, scorer))
    # A full batch costs no more waiting than a partial one, but it must not leave too few rounds.
    fewest = max(_FEWEST_PARTICLES, int(min(pace.width, pace.points_left() / 16)))
    return fewest, max(fewest, pace.in_full_batches(most) or most)


def _unlimited(task: Task, scorer: Scorer | None) -> int:
    if scorer is None:
        return _UNLIMITED_ON_A_BLACK_BOX
    size = task.problem.size
    nanoseconds = scorer.nanoseconds + task.space.has_rules * size * _NANOSECONDS_A_REPAIRED_BIT
    # The number of rounds grows as the root of the size.
    return max(_UNLIMITED_PARTICLES, int(_UNLIMITED_NANOSECONDS / nanoseconds / size**0.5))


def check_memory(problem: Problem, params: Params) -> None:
    most = _MOST_BYTES // (problem.size // 8 + 64)
    if params.get("particles", 0) > most:
        given = checks.shown(params["particles"])
        raise InputError(f"params.particles is {given}, which needs over 16 GiB; give at most {most}")
    most = max(USUAL_PREDICTORS, _MOST_LINKS // problem.size)
    if min(params.get("predictors", 0), problem.size) > most:
        given = checks.shown(params["predictors"])
        raise InputError(f"params.predictors is {given}; for {problem.size} variables give at most {most}")


def is_small(system: ParticleSystem) -> bool:
    return system.size <= _SMALL_SIZE and len(system) * system.size <= _SMALL_BITS


def block(task: Task, scorer: Scorer | None, is_local: bool) -> int:
    """The most points of one step."""
    bits = int(_NANOSECONDS_A_STEP / _NANOSECONDS_A_REPAIRED_BIT) if task.space.has_rules else 4 * _BITS_A_STEP
    if scorer is None:
        width = task.width or 1
        return max(1, bits // task.problem.size // width) * width
    if task.space.has_rules:
        return max(1, bits // task.problem.size)
    if is_local:
        return max(16, min(16384, 16 * _BITS_A_STEP // task.problem.size))
    return LANES * max(
        1, int(min(8192, 8 * _BITS_A_STEP / task.problem.size, _NANOSECONDS_A_STEP / scorer.nanoseconds)) // LANES
    )


def stretch(task: Task, pace: RoundPace) -> int:
    """The single flips that polishing scores before it moves. On a black box, moving early saves evaluations."""
    return 256 if task.problem._has_coefficients else task.width or max(8, pace.width)


def candidates(scorer: Scorer) -> int:
    """How many of the best points one step hands to the run, which evaluates them again, and far more slowly."""
    return max(1, int(_NANOSECONDS_A_STEP / scorer.checking_nanoseconds))

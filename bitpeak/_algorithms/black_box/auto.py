"""`auto` on a black box: which proposers take part, and what share of the evaluations each gets."""

from functools import partial

from bitpeak._algorithms.black_box.accounts import Accounts
from bitpeak._algorithms.black_box.iterated_search import IteratedSearch
from bitpeak._algorithms.black_box.model_search import ModelSearch
from bitpeak._algorithms.black_box.mutation import makes_passes
from bitpeak._algorithms.black_box.portfolio import PROBE_DENSITIES, ProposerPortfolio
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._algorithms.black_box.pyramid import Pyramid
from bitpeak._algorithms.black_box.sampling import Sampling
from bitpeak._algorithms.black_box.screening import Screening, is_flat
from bitpeak._algorithms.black_box.workload import Workload
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task

# Beyond these numbers of bits, a member's state or a single step of it is too large.
_MOST_BITS_TO_ITERATE, _MOST_BITS_TO_LEARN = 1024, 4096
# With more variables than the model has points, it cannot tell by itself which matter.
_MOST_VARIABLES_UNSCREENED = 150
# A *pass* is one evaluation for each step. The first local optimum takes about two, and is best left to one member.
_OPENING_PASSES = 2
# Within 300 evaluations the model beats the iterated search on LABS, NK, Ising and MAX-SAT. It sees only 160 points,
# so later the others catch up, unless noise misleads them.
_MODEL_WEIGHT, _LEAD, _LEAD_IF_NOISY = 8, 300, 3000
# In a long run, evaluations do more good in teaching the iterated search its links.
_LONG_RUN, _LEAD_IF_LONG = 1500, 100
# The pyramid needs several local optima before it can mix, and a dozen before it finds traps of five bits.
_PASSES_BEFORE_LINKAGE, _PASSES_FOR_LINKAGE = 5, 15
# With fewer, a particle system is too small to learn from. At 400 on Cauchy matrices it beats all the other members.
_PASSES_FOR_SAMPLING = 150
# On this few bits the particles gained nothing on LABS, NK, traps or Cauchy matrices, and they take seconds to compile.
_MOST_BITS_UNSAMPLED = 48


def create(task: Task, params: Params) -> Search:
    evidence, space = Evidence(task), task.space
    screening = Screening(evidence)
    members: dict[str, Proposer] = {"screening": screening}
    if space.size <= _MOST_BITS_TO_LEARN:
        members |= {"model": ModelSearch(evidence, screening.relevant), "linkage": Pyramid(evidence)}
    sampling = None
    if space.size <= _MOST_BITS_TO_ITERATE:
        members["sampling"] = sampling = Sampling(evidence, task)
        if space.is_plain:
            members["iteration"] = IteratedSearch(evidence)
    return ProposerPortfolio(evidence, members, partial(_shares, evidence, screening, sampling))


def _shares(
    evidence: Evidence, screening: Screening, sampling: Sampling | None, workload: Workload, accounts: Accounts
) -> dict[str, float]:
    """Weights times merits. A member that would think too long is cut back, and a cheap one gets the rest."""
    merits, costs = accounts.merits(), _seconds_a_point(evidence.space.size, workload)
    weights = _weights(evidence, screening, workload, accounts)
    weights = {name: weight * merits[name] for name, weight in weights.items() if weight and name in merits}
    if sampling and "sampling" in weights:
        others, least = sum(weights.values()) - weights["sampling"], sampling.least_share
        weights["sampling"] = max(weights["sampling"], others * least / (1 - least))
    total = sum(weights.values())
    shares = {name: min(weight / total, workload.thinking / costs[name]) for name, weight in weights.items()}
    heir = "sampling" if "sampling" in shares and workload.is_fast else "mutation"
    shares[heir] = shares.get(heir, 0) + max(0.0, 1 - sum(shares.values()))
    return shares


def _weights(evidence: Evidence, screening: Screening, workload: Workload, accounts: Accounts) -> dict[str, float]:
    """What each member deserves before its record counts."""
    variables, steps, known = len(evidence.space.counts), len(evidence.space.step_variables), max(1, workload.known)
    by_passes, is_noisy = makes_passes(evidence, workload.breadth), evidence.archive.noise > 0
    is_opening = known < _OPENING_PASSES * steps and not is_noisy
    if is_opening and variables > _MOST_VARIABLES_UNSCREENED and screening.pays:
        # Merits are left out, since the screening's many tiny gains would starve the model.
        weights, merits = (
            {"screening": 0.3 + screening.doubt**2 / 4, "model": screening.relevant() is not None},
            accounts.merits(),
        )
        return {name: weight / merits.get(name, 1) for name, weight in weights.items()}
    screens = is_flat(evidence) and screening.pays
    if is_opening and not (by_passes or screens):
        # If the empty point is the best, the iterated search builds on it greedily.
        starts_empty = evidence.archive.scores[: len(PROBE_DENSITIES)].argmax() == PROBE_DENSITIES.index(0)
        return {"iteration" if starts_empty and workload.expected > _OPENING_PASSES * steps else "model": 1}
    is_long = "iteration" in accounts.spent and workload.expected > _LONG_RUN
    lead = (_LEAD_IF_NOISY if is_noisy else _LEAD_IF_LONG if is_long else _LEAD) / known
    # Searches that start afresh pay late, so they get more the longer the others have been stuck.
    stuck = 0.05 + accounts.drought("iteration" if "iteration" in accounts.spent else "mutation") ** 2
    is_large = evidence.space.size > _MOST_BITS_UNSAMPLED
    samples = is_large and workload.expected > _PASSES_FOR_SAMPLING * steps and not is_opening
    links = known > _PASSES_BEFORE_LINKAGE * steps and workload.expected > _PASSES_FOR_LINKAGE * steps
    return {
        "model": max(0 if workload.is_fast else 0.02, _MODEL_WEIGHT * min(1, lead**3)) * (0.1 if screens else 1),
        "iteration": 0.3 if is_noisy or (by_passes and is_opening) else 1,
        "linkage": 1.5 * max(stuck, 1 - accounts.drought("linkage")) if links else 0,
        "sampling": (3 if workload.is_fast else 0.3) if samples else 0,
        "screening": 0.1 + 5 * min(1, 5 * steps / known) if screens else 0,
        "mutation": max(0.15, 3 / (1 + known / steps)) if by_passes and lead < 1 else 0.15,
    }


def _seconds_a_point(size: int, workload: Workload) -> dict[str, float]:
    """Rough costs. They are fixed, not measured, so that a seed gives the same run on any day."""
    words = max(1, size / 64)
    # Late in a long run, the iterated search passes through many known points on its way to a new one.
    detours = min(8, max(1, workload.known / size / 100)) if workload.is_fast else 1
    return {
        "model": (5e-4 + 2e-3 / min(workload.count, 16)) * words**0.5,
        "iteration": 1e-5 * words**2 * detours,
        "linkage": 2e-5 * words**0.5,
        "sampling": 1e-6 * words**0.5,
        "screening": (1e-5 + 3e-4 / workload.count) * words**0.5,
        "mutation": 1e-9,
    }

"""`auto` on a black box: which proposers take part, and what share of the evaluations each gets."""

from functools import partial

from bitpeak._algorithms.black_box.accounts import Accounts
from bitpeak._algorithms.black_box.iterated_search import IteratedSearch
from bitpeak._algorithms.black_box.model_search import ModelSearch
from bitpeak._algorithms.black_box.mutation import makes_passes
from bitpeak._algorithms.black_box.portfolio import PROBE_DENSITIES, ProposerPortfolio
from bitpeak._algorithms.black_box.proposer import Findings, Proposer
from bitpeak._algorithms.black_box.pyramid import Pyramid
from bitpeak._algorithms.black_box.screening import Screening, is_flat
from bitpeak._algorithms.black_box.workload import WIDE, Workload
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task

# Beyond these numbers of bits, a member's state or a single step of it is too large.
_MOST_BITS_TO_ITERATE, _MOST_BITS_TO_LEARN = 1024, 4096
_MODEL_UNTIL, _CLIMB_UNTIL, _LEAST_FOR_AN_OPENING = 0.7, 2, 3
_MODEL_WEIGHT, _MODEL_PASSES = 1, 5
_OFF = ()


def create(task: Task, params: Params) -> Search:
    findings, space = Findings(task), task.space
    screening = Screening(findings)
    members: dict[str, Proposer] = {"screening": screening}
    if space.size <= _MOST_BITS_TO_LEARN:
        members |= {"model": ModelSearch(findings, screening.relevant), "linkage": Pyramid(findings)}
    if space.is_plain and space.size <= _MOST_BITS_TO_ITERATE:
        members["iteration"] = IteratedSearch(findings)
    return ProposerPortfolio(findings, members, partial(_shares, findings, screening))


def _shares(findings: Findings, screening: Screening, workload: Workload, accounts: Accounts) -> dict[str, float]:
    """Weights times merits. A member that would think too long is cut back, and mutations get the rest."""
    merits, costs = accounts.merits(), _seconds_a_point(findings.space.size, workload)
    weights = _weights(findings, screening, workload, accounts)
    weights = {
        name: weight * merits[name]
        for name, weight in weights.items()
        if weight and name in merits and name not in _OFF
    }
    total = sum(weights.values())
    shares = {name: min(weight / total, workload.thinking / costs[name]) for name, weight in weights.items()}
    shares["mutation"] = shares.get("mutation", 0) + max(0.0, 1 - sum(shares.values()))
    return shares


def _weights(findings: Findings, screening: Screening, workload: Workload, accounts: Accounts) -> dict[str, float]:
    """What each member deserves before its record counts. Time is measured in passes: evaluations for each step."""
    space = findings.space
    steps = len(space.step_variables)
    passes, expected_passes = max(1, workload.known) / steps, workload.expected / steps
    by_passes, is_noisy = makes_passes(findings, workload.breadth), findings.archive.noise > 0
    is_wide = len(space.counts) > 150 and workload.expected < 3 * len(space.counts) and not is_noisy
    screens = screening.pays and (is_wide or is_flat(findings))
    if screens and is_wide:
        return {"screening": 0.05 + screening.doubt**2 / 4, "model": screening.relevant() is not None}
    if passes < _CLIMB_UNTIL and expected_passes >= _LEAST_FOR_AN_OPENING and not (by_passes or is_noisy or screens):
        # If the empty point is the best, the iterated search builds on it greedily.
        starts_empty = findings.archive.scores[: len(PROBE_DENSITIES)].argmax() == PROBE_DENSITIES.index(0)
        return {"model" if passes < _MODEL_UNTIL and not starts_empty else "iteration": 1}
    # Searches that start afresh pay late, so they get more the longer the others have been stuck.
    stuck = 0.05 + accounts.drought("iteration" if "iteration" in accounts.spent else "mutation") ** 2
    return {
        "mutation": 0.15,
        "iteration": 0.3 if is_noisy or (by_passes and passes < 3) else 1,
        "model": max(
            0.02,
            _MODEL_WEIGHT * (4 if by_passes else 1) * min(1, ((50 if is_noisy else _MODEL_PASSES) / passes) ** 1.5),
        ),
        "screening": 0.1 + 5 / max(1, passes / 5) if screens else 0,
        "linkage": 1.5 * max(stuck, 1 - accounts.drought("linkage")) if passes > 5 and expected_passes > 15 else 0,
    }


def _seconds_a_point(size: int, workload: Workload) -> dict[str, float]:
    """Rough costs. They are fixed, not measured, so that a seed gives the same run on any day."""
    words = max(1, size / 64)
    # Late in a long run, the iterated search passes through many known points on its way to a new one.
    detours = min(8, max(1, workload.known / size / 100)) if workload.count >= WIDE else 1
    return {
        "mutation": 1e-9,
        "screening": (1e-5 + 3e-4 / workload.count) * words**0.5,
        "iteration": 1e-5 * words**1.3 * detours,
        "linkage": 2e-5 * words**0.5,
        "model": (5e-4 + 2e-3 / min(workload.count, 16)) * words**0.5,
    }

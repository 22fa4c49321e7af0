"""Groups of bits that vary together in a population."""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.special import entr

from bitpeak._base.arrays import Array, Bits, Floats

# The tree's time grows with the square of its bits.
_MOST_BITS = 1024


def linked_groups(population: Bits, rng: np.random.Generator) -> tuple[Array, Bits]:
    """Some of the bits that vary, and rows that mark groups of them, small groups first.

    The groups are the clusters of a linkage tree (Thierens 2010): average linkage on the variation of information.
    """
    bits = rng.permutation(np.flatnonzero(population.min(axis=0) != population.max(axis=0)))[:_MOST_BITS]
    if len(bits) < 2:
        return bits, np.ones((len(bits), len(bits)), np.uint8)
    merges = linkage(_distances(population[:, bits]), "average")
    groups = np.eye(2 * len(bits) - 1, len(bits), dtype=np.uint8)
    children = merges[:, :2].astype(int)
    for parent, (left, right) in enumerate(children.tolist(), len(bits)):
        groups[parent] = groups[left] | groups[right]
    is_useful = np.arange(len(groups)) >= len(bits)  # Single flips are the hill climber's job.
    is_useful[children[merges[:, 2] < 1e-9]] = False  # Bits that always go together are never parted.
    groups = groups[is_useful]
    return bits, groups[np.argsort(groups.sum(axis=1), kind="stable")]


def _distances(population: Bits) -> Floats:
    """For each pair of bits, the share of their joint entropy that they do not have in common."""
    members, values = len(population), population.astype(np.float32)
    together = (values.T @ values).astype(np.int64)
    ones = together.diagonal()
    terms = entr(np.arange(members + 1) / members)
    alone = terms[ones] + terms[members - ones]
    only_first = ones[:, None] - together
    joint = terms[together] + terms[only_first] + terms[only_first.T] + terms[members - ones - only_first]
    return np.maximum(2 - (alone[:, None] + alone) / joint, 0)[~np.tri(len(ones), dtype=bool)]

"""Objectives whose optimum is known by construction."""

import numpy as np

import bitpeak


def maximize(function, size, algorithm="auto", cache=True, **options):
    return bitpeak.solve(bitpeak.BlackBox(function, size, "max", cache), algorithm, **{"seed": 1} | options)


def hidden_point(size):
    return np.random.default_rng(size).integers(0, 2, size, np.uint8)


def matches(points):
    """How many bits agree with the hidden point."""
    return (points == hidden_point(points.shape[1])).sum(axis=1)


def leading_ones(points):
    """How many bits agree with the hidden point before the first that does not."""
    return np.cumprod(points == hidden_point(points.shape[1]), axis=1).sum(axis=1)


def scattered_blocks(size, length):
    return np.random.default_rng(0).permutation(size).reshape(-1, length)


def traps(points):
    """Blocks of four scattered bits. One scores 4 if it is all right, and otherwise the more the wronger it is."""
    size = points.shape[1]
    right = (points == hidden_point(size))[:, scattered_blocks(size, 4)].sum(axis=2)
    return np.where(right == 4, 4, 3 - right).sum(axis=1)

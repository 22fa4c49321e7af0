"""The problems of the stored runs. Their numbers come from SHAKE-128, so no library's upgrade can change them."""

import hashlib
from pathlib import Path

import numpy as np
from scipy import sparse

import bitpeak

STORED = Path(__file__).with_name("stored")


def numbers(label, count, below):
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(4 * count), "<u4").astype(np.int64) % below


def weights(label, count):
    """Whole numbers from -9 to 9, but never 0."""
    drawn = numbers(label, count, 18) - 9
    return drawn + (drawn >= 0)


def dense(size):
    return weights("dense", size * size).reshape(size, size)


def graph(size, edges):
    """Rows, columns and weights, with a weight for every variable of its own."""
    rows, columns = (np.concatenate([np.arange(size), numbers(side, edges, size)]) for side in ("rows", "columns"))
    return rows, columns, weights("graph", size + edges)


def terms(size):
    members = numbers("members", 12 * size, size).reshape(-1, 3).tolist() + [[bit] for bit in range(size)]
    return list(zip(map(tuple, members), weights("terms", len(members)).tolist(), strict=True))


def rugged(points):
    """A black box's values. Points that begin with four ones fail."""
    points = np.asarray(points, np.int64)
    values = ((points @ dense(points.shape[1])) * points).sum(axis=1)
    return np.where(points[:, :4].all(axis=1), np.nan, values)


def plateaus(points):
    return np.asarray(points)[:, :3].all(axis=1).astype(float)


class Box:
    """A function that remembers the points it was shown, as text."""

    def __init__(self, kind):
        self.kind, self.shown = kind, []

    def __call__(self, points):
        self.shown += map(text_of, points)
        noise = weights(str(len(self.shown)), len(points)) if self.kind == "noisy" else 0
        return (plateaus if self.kind == "plateaus" else rugged)(points) + noise


def text_of(point):
    return "".join(map(str, point))


def problem_named(name):
    """A name is a kind and a size, such as `dense40`."""
    kind = name.rstrip("0123456789")
    size = int(name.removeprefix(kind))
    match kind:
        case "dense":
            return bitpeak.Qubo(dense(size), "max")
        case "real":
            return bitpeak.Qubo(dense(size) / 7, "min", 0.5, [f"v{bit}" for bit in range(size)])
        case "sparse" | "thin" | "forest":
            rows, columns, values = graph(size, size * {"sparse": 4, "thin": 3, "forest": 1}[kind])
            return bitpeak.Qubo(sparse.coo_array((values, (rows, columns)), (size, size)), "min")
        case "ising":
            rows, columns, values = graph(size, 3 * size)
            apart = rows != columns
            couplings = sparse.coo_array((values[apart], (rows[apart], columns[apart])), (size, size))
            return bitpeak.Ising(np.zeros(size), couplings, "min")
        case "polynomial":
            return bitpeak.Polynomial(terms(size), "max", 3, range(size))
    return bitpeak.BlackBox(Box(kind), size, "min" if kind == "costs" else "max", cache=kind != "noisy")

"""The columns that a model sees of a point, and what each step does to the model's mean."""

import numpy as np

from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess
from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._search.space import Space

# Two random values of an integer then lie as far apart as two random bits.
_INTEGER_SPAN = 3**0.5


class Features:
    """A bit or an integer is one column. A category has one for each value, and any change of it is a distance of 1.

    The last column counts the ones: capacities and prices act through it. Only the variables `is_active` are seen.
    """

    def __init__(self, space: Space, is_active: Array) -> None:
        counts, self._space = space.counts, space
        is_category = ~space.is_ordered & (counts > 2)
        widths = np.where(is_category, counts, 1) * is_active
        self.variables = max(1, int(is_active.sum()))
        self._firsts, self._sources = np.cumsum(widths) - widths, np.repeat(np.arange(len(counts)), widths)
        self.owners = np.append(self._sources, len(counts))
        """The variable of each column. The count stands after the last."""
        self.kinds = np.append(is_category + 2 * space.is_ordered, 3)
        """Whether each variable is a bit, a category, an integer or the count."""
        self._is_bit = (counts == 2) & is_active
        self._spans = np.where(space.is_ordered, _INTEGER_SPAN / np.maximum(counts - 1, 1), 1.0)
        self._is_value = is_category[self._sources]
        self._values = np.arange(len(self._sources)) - self._firsts[self._sources]
        self._count_span = 1 / max(1, self._is_bit.sum()) ** 0.5
        self._is_category, self._are_bits = is_category, bool(self._is_bit.all())
        self.steps = np.flatnonzero(is_active[space.step_variables])
        """Those of the active variables."""
        self.step_variables = space.step_variables[self.steps]

    def of(self, levels: Indices) -> Floats:
        columns = np.empty((len(levels), len(self.owners)))
        if self._are_bits:
            columns[:, :-1] = levels
            columns[:, -1] = columns[:, :-1].sum(axis=1) * self._count_span
            return columns
        held = levels[:, self._sources]
        columns[:, :-1] = np.where(self._is_value, (held == self._values) * 0.5**0.5, held * self._spans[self._sources])
        columns[:, -1] = levels @ self._is_bit * self._count_span
        return columns

    def random_steps(self, rng: np.random.Generator, count: int) -> Indices:
        """Positions among `steps`. Each variable is as likely as any other."""
        variables = rng.choice(np.unique(self.step_variables), count)
        return rng.integers(
            self.step_variables.searchsorted(variables), self.step_variables.searchsorted(variables + 1)
        )

    def gains(self, model: GaussianProcess, levels: Indices, reached: Indices) -> Floats:
        """How the mean changes if each step's variable goes to the level `reached`, but for the count's part."""
        terms = model.correlations_with(self.of(levels[None]))[0] * model.weights
        variables, total, sums = self.step_variables, terms.sum(), terms @ model.inputs
        columns, here = self._firsts[variables], levels[variables]
        rates, is_category = model.rates[columns], self._is_category[variables]
        # The terms of the data that share the old level move away, and those that share the new one come closer.
        old, new = (
            np.where(
                is_category,
                sums[columns + level * is_category] * 2**0.5,
                np.where(level, sums[columns], total - sums[columns]),
            )
            for level in (here, reached)
        )
        gains = old * np.expm1(-rates) + new * np.expm1(rates)
        if len(ordered := np.flatnonzero(self._space.is_ordered[variables])):
            before, after = (level[ordered] * self._spans[variables[ordered]] for level in (here, reached))
            exponents = (2 * model.inputs[:, columns[ordered]] - before - after) * (rates[ordered] * (after - before))
            gains[ordered] = terms @ np.expm1(np.minimum(exponents, 50))
        return gains

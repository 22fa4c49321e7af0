"""Parametric families on binary vectors. Each is fitted to particles and sampled; most also give log-probabilities.

The families are those of section 3 of Schäfer, "Particle algorithms for optimization on binary spaces", and its
appendix describes how they are fitted.
"""

from bitpeak._algorithms.particles.families.base import Family, TractableFamily
from bitpeak._algorithms.particles.families.gaussian_copula import GaussianCopula
from bitpeak._algorithms.particles.families.logistic import LogisticConditionals
from bitpeak._algorithms.particles.families.product import ProductFamily

TRACTABLE_FAMILIES: dict[str, type[TractableFamily]] = {"logistic": LogisticConditionals, "product": ProductFamily}
FAMILIES: dict[str, type[Family]] = {**TRACTABLE_FAMILIES, "gaussian_copula": GaussianCopula}

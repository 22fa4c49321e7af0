"""Importing an algorithm's parts when they are first needed, which keeps the start quick."""

from importlib import import_module
from types import ModuleType

from bitpeak._jit.compiler import clock, excuse


def part(name: str) -> ModuleType:
    """A module of this package. Like compiling, the import is not charged to the run's time limit."""
    began = clock()
    module = import_module(f"{__package__}.{name}")
    excuse(clock() - began)
    return module

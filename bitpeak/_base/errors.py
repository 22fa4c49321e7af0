"""The errors that the library raises on purpose."""

from typing import Any


class BitpeakError(Exception):
    """Base of every error that bitpeak raises on purpose."""


class InputError(BitpeakError, ValueError):
    """A problem, a file or an option is wrong. The message names the field or line, and the mend."""


class ObjectiveError(BitpeakError, ValueError):
    """A black box gave an unusable answer, or no usable value at all."""


class InfeasibleError(BitpeakError):
    """A run found no point that keeps all constraints.

    `closest` is the Solution that came nearest, and `violations` is what it breaks. `proved` says that no feasible
    point exists. The value of `closest` is NaN on a black box, which never saw it.
    """

    def __init__(self, message: str, closest: Any = None, violations: Any = None, proved: bool = False) -> None:
        super().__init__(message)
        self.closest = closest
        self.violations: dict[str | int, float] = dict(violations or {})
        self.proved = proved


class CheckpointError(BitpeakError):
    """A checkpoint is damaged, comes from a newer version, or belongs to another run."""

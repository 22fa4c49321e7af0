"""The errors that the library raises on purpose."""


class BitpeakError(Exception):
    """Base of every error that bitpeak raises on purpose."""


class InputError(BitpeakError, ValueError):
    """A problem, a file or an option is wrong. The message names the field or line, and the mend."""


class ObjectiveError(BitpeakError, ValueError):
    """A black box gave an unusable answer, or no usable value at all."""


class CheckpointError(BitpeakError):
    """A checkpoint is damaged, comes from a newer version, or belongs to another run."""

"""The errors that readers raise."""

from bitpeak._base.errors import InputError


class TooLargeError(InputError):
    """A file exceeds a limit on its bytes or its variables."""

    @classmethod
    def of_bytes(cls, limit: int) -> "TooLargeError":
        return cls(f"the file holds more than the limit of {limit:,} bytes; give a smaller problem")


class TooManyVariablesError(TooLargeError):
    """The limit that it exceeds is the one on variables."""


def line_error(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")

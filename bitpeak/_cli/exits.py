"""From an error to a message and an exit code."""

import click

from bitpeak._base.errors import CheckpointError, InfeasibleError, InputError

FAILED = 1
WRONG_INPUT = 2
NO_SERVICE = 3
INFEASIBLE = 4
INTERRUPTED = 130


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that a name or a message cannot drive the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def failure(message: object, code: int) -> click.exceptions.Exit:
    """Further lines are indented, so that a program's output in them cannot pass for bitpeak's own."""
    click.echo("Error: " + "\n  ".join(map(printable, str(message).split("\n"))), err=True)
    return click.exceptions.Exit(code)


def failure_from(error: BaseException) -> click.exceptions.Exit:
    if isinstance(error, KeyboardInterrupt):
        return failure("interrupted", INTERRUPTED)
    if isinstance(error, MemoryError):
        return failure("there is not enough memory for this problem", FAILED)
    if isinstance(error, OSError) and error.filename:
        return failure(f"{error.filename}: {error.strerror}", WRONG_INPUT)
    if isinstance(error, InfeasibleError):
        return failure(error, INFEASIBLE)
    if isinstance(error, InputError | CheckpointError):
        return failure(error, WRONG_INPUT)
    from bitpeak._client import ConflictError, JobError, NotFoundError, ServiceError

    if isinstance(error, NotFoundError | ConflictError):
        return failure(error, WRONG_INPUT)
    return failure(error, NO_SERVICE if isinstance(error, ServiceError) and not isinstance(error, JobError) else FAILED)

"""Results and jobs as text or JSON. Standard output gets these and nothing else."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click
import orjson

from bitpeak._cli.exits import printable

if TYPE_CHECKING:
    from bitpeak._run.result import Result, Solution

_LONGEST_ON_A_TERMINAL = 1000


def note(text: str) -> None:
    click.echo(printable(text), err=True)


def print_json(document: Any) -> None:
    click.echo(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY, default=repr))


def plain(value: Any) -> str:
    """Whole values without ".0", and others with every digit."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        value = int(value)
    return "-" if value is None else printable(value)


def print_fields(fields: Mapping[str, Any]) -> None:
    """A line `name: value` for each field that has a value."""
    shown = {f"{name}:": plain(value) for name, value in fields.items() if value is not None}
    width = max(map(len, shown))
    for name, text in shown.items():
        if len(text) > _LONGEST_ON_A_TERMINAL and sys.stdout.isatty():
            text = f"{text[:_LONGEST_ON_A_TERMINAL]}... (pipe the output, or use --json, for all of it)"
        click.echo(f"{name:<{width}} {text}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Aligned columns on a terminal, and tabs between them in a pipe."""
    lines = [list(header), *([plain(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip() if sys.stdout.isatty() else "\t".join(line))


def print_result(result: "Result", context: Mapping[str, Any], as_json: bool) -> None:
    """`context` says where the result comes from: how the file was read, or which job it is."""
    run = {"bound": result.bound, "stop_reason": result.stop_reason, "evaluations": result.evaluations}
    if as_json:
        best = {
            "value": result.value,
            "x": result.x,
            "assignment": {_key(k): bit for k, bit in result.assignment.items()},
        }
        solutions = [{"value": solution.value, "x": solution.x} for solution in result.solutions]
        marginals = None if result.marginals is None else result.marginals.tolist()
        details = {"solutions": solutions, "history": result.history, "marginals": marginals}
        print_json({**best, **run, "seconds": result.seconds, "seed": result.seed, **context, **details})
        return
    best = solution_fields(result.solutions[0])
    print_fields({**context, **run, "seconds": round(result.seconds, 3), "seed": result.seed, **best})


def solution_fields(solution: "Solution") -> dict[str, Any]:
    """The value, the point as digits, and the names of the variables that are 1, if they have names."""
    fields = {"value": solution.value, "x": (solution.x + ord("0")).tobytes().decode()}
    if solution._variables:
        fields["ones"] = ", ".join(_key(name) for name, bit in solution.assignment.items() if bit) or "none"
    return fields


def _key(name: Any) -> str:
    """As the service spells it: a string as it is, and any other name as its JSON."""
    return name if isinstance(name, str) else orjson.dumps(name, default=repr).decode()

"""Results and jobs as text or JSON. Standard output gets these and nothing else."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click
import orjson

from bitpeak._base.errors import InfeasibleError
from bitpeak._cli.exits import printable

if TYPE_CHECKING:
    from bitpeak._run.result import Result, Solution

_LONGEST_ON_A_TERMINAL = 1000


def note(text: str) -> None:
    sys.stderr.write(f"{printable(text)}\n")  # click.echo would go past the live line's stand-in for this stream.


def print_json(document: Any) -> None:
    try:
        click.echo(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY, default=repr))
    except orjson.JSONEncodeError:  # An integer beyond 64 bits, or an argument that is not UTF-8.
        click.echo(json.dumps(document, default=lambda array: array.tolist()))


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
    """Print a result. `context` says where it comes from: how the file was read, or which job it is."""
    run = {"bound": result.bound, "stop_reason": result.stop_reason, "evaluations": result.evaluations}
    run |= notes_in(result.history, as_json)
    if as_json:
        solutions = [_as_json(solution, is_named=solution._decode is not None) for solution in result.solutions]
        marginals = None if result.marginals is None else result.marginals.tolist()
        details = {"solutions": solutions, "history": result.history, "marginals": marginals}
        best = _as_json(result.solutions[0], is_named=True)
        print_json({**best, **run, "seconds": result.seconds, "seed": result.seed, **context, **details})
    else:
        best = solution_fields(result.solutions[0])
        print_fields({**context, **run, "seconds": round(result.seconds, 3), "seed": result.seed, **best})


def notes_in(history: list[dict[str, Any]], as_json: bool) -> dict[str, Any]:
    """What the search found out about the problem, and its last word on that: as a field, or else on standard error."""
    said = [entry["note"] for entry in history if entry["kind"] == "note"]
    notes = said[:1] + said[1:][-1:]
    for text in () if as_json else notes:
        note(text)
    return {"notes": notes} if notes and as_json else {}


def effect_fields(effects: list[dict[str, Any]], as_json: bool) -> dict[str, Any]:
    if as_json:
        return {"effects": effects}
    lines = {
        f"effect.{_key(effect['variable'])}": f"{inline(effect['best'])} beats {inline(effect['worst'])} "
        f"by {effect['size']:.3g} +/- {effect['margin']:.2g} ({effect['certainty']})"
        for effect in effects
    }
    return lines or {"effects": "none; they need a black box with more values"}


@contextmanager
def infeasibility(as_json: bool) -> Iterator[None]:
    """Print the closest point of an InfeasibleError, under names that no script takes for a solution's."""
    try:
        yield
    except InfeasibleError as error:
        if as_json:
            closest = error.closest and _as_json(error.closest, is_named=True)
            violations = _by_key(error.violations)
            print_json({"error": str(error), "proved": error.proved, "closest": closest, "violations": violations})
        else:
            print_fields(closest_fields(error))
        raise


def closest_fields(error: InfeasibleError) -> dict[str, Any]:
    closest = solution_fields(error.closest) if error.closest else {}
    return {
        "feasible": "none exists" if error.proved else "none was found",
        **{f"closest.{name}": value for name, value in closest.items() if value == value},  # A black box's is NaN.
        "violations": inline(_by_key(error.violations)),
    }


def solution_fields(solution: "Solution") -> dict[str, Any]:
    """The value, and the point: its options or numbers, or else its digits and the names of the bits that are 1."""
    if solution._decode and inline(list(solution.assignment.values())) != inline(solution.x.tolist()):
        return {"value": solution.value, "assignment": inline(_by_key(solution.assignment))}
    fields = {"value": solution.value, "x": (solution.x + ord("0")).tobytes().decode()}
    if solution._variables or solution._decode:
        fields["ones"] = ", ".join(name for name, bit in _by_key(solution.assignment).items() if bit) or "none"
    return fields


def inline(document: Any) -> str:
    """JSON for people, which keeps true, 1 and "1" apart."""
    return json.dumps(document, ensure_ascii=False)


def _as_json(solution: "Solution", *, is_named: bool) -> dict[str, Any]:
    named = {"assignment": _by_key(solution.assignment)} if is_named else {}
    return {"value": solution.value, "x": solution.x} | named


def _by_key(named: Mapping[Any, Any]) -> dict[str, Any]:
    return {_key(name): value for name, value in named.items()}


def _key(name: Any) -> str:
    """As the service spells it: a string as it is, and any other name as its JSON."""
    return name if isinstance(name, str) else orjson.dumps(name, default=repr).decode()

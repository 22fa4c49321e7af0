"""`bitpeak compare`."""

import secrets
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bitpeak
from bitpeak._base.errors import InputError
from bitpeak._cli import options, output
from bitpeak._cli.exits import INTERRUPTED, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bitpeak._experiments.compare import Contender, Outcome
    from bitpeak._problems.base import Problem

_ON_A_MATRIX = "auto,tabu,annealing,local_search,smc,cross_entropy"
_ON_A_BLACK_BOX = "auto,annealing,local_search,smc,cross_entropy"
_DEFAULT_SECONDS = 1.0


@click.command()
@options.problem_file
@click.option(
    "--algorithm",
    "--algorithms",
    "algorithms",
    multiple=True,
    metavar="NAME[:K=V...]",
    help=f"A contender, with its parameters. Repeat it, or use commas.  [default: {_ON_A_MATRIX}]",
)
@click.option("--runs", type=click.IntRange(1), default=10, metavar="N", show_default=True, help="Runs of each.")
@click.option("--seed", type=int, metavar="N", help="The first run's seed. The others count up from it.")
@options.limits
@click.option("--black-box", is_flag=True, help="Hide the coefficients, so that the algorithms see only values.")
@click.option("--best-known", type=float, metavar="VALUE", help="The value of ratio 1, unless a run beats it.")
@click.option("--plot", type=click.Path(dir_okay=False), help="Draw the histogram into this .png, .svg or .pdf.")
@options.as_json
def compare(file: str, plot: str | None, as_json: bool, **given: Any) -> None:
    """Run several algorithms several times on the problem in FILE, and rank them.

    Each run takes one second unless a limit is given. A run's ratio is 1 at the best value known and 0 at the worst
    outcome, and a hit is a run with ratio 1. Ctrl-C prints the runs that are complete.

    \b
    Examples:
      bitpeak compare cauchy.txt --runs 20 --time-limit 0.5 --plot ratios.png
      bitpeak compare G14.txt --format maxcut --algorithm tabu --algorithm annealing:schedule=geometric
      bitpeak compare cauchy.txt --black-box --max-evaluations 1e5 --algorithms smc,annealing --json
    """
    from bitpeak import _formats
    from bitpeak._base import checks
    from bitpeak._experiments.compare import summary

    figure = None if plot is None else _figure_for(plot)
    if given["seed"] is None:
        given["seed"] = secrets.randbits(32)
    if given["time_limit"] is None and given["max_evaluations"] is None:
        given["time_limit"] = _DEFAULT_SECONDS
    with output.infeasibility(as_json), options.errors_in_terms_of_options(file):
        best_known = None if given["best_known"] is None else checks.number("--best-known", given["best_known"])
        data = options.bytes_of(file)
        problem, reading = _formats.parse(data, name=file, **{key: given[key] for key in options.READING})
        hidden = bitpeak.BlackBox(problem._values, problem.size, problem.sense, constraints=problem._constraints)
        outcomes, is_complete = _run(hidden if given["black_box"] else problem, given)
    rows = summary(outcomes, problem.sense, best_known)
    if as_json:
        output.print_json({**vars(reading), "seed": given["seed"], "algorithms": rows})
    else:
        output.note(f"{reading.format}, {reading.sense}, {reading.size} variables; seeds from {given['seed']}")
        _print_rows(rows)
    if figure is not None:
        _draw(figure, rows, printable(Path(file).name)).savefig(plot or "")
    if not is_complete:
        sys.exit(INTERRUPTED)


def _figure_for(path: str) -> "Figure":
    """All that could go wrong with the picture is checked before the runs."""
    from bitpeak._experiments.histogram import new_figure

    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot is {path}; give a name that ends in .png, .svg or .pdf")
    if not Path(path).parent.is_dir():
        raise InputError(f"--plot is {path}, in a folder that does not exist; create it first")
    return new_figure()


def _contenders(texts: list[str]) -> "dict[str, Contender]":
    from bitpeak._experiments.compare import Contender

    contenders = {}
    for text in map(str.strip, ",".join(texts).split(",")):
        algorithm, *pairs = text.split(":")
        contenders[text] = Contender(algorithm, options.parsed_params(pairs))
    return contenders


def _run(problem: "Problem", given: dict[str, Any]) -> "tuple[dict[str, list[Outcome]], bool]":
    """The outcomes by contender, and whether all runs were made."""
    from bitpeak._experiments.compare import repeated_runs

    contenders = _contenders(given["algorithms"] or [_ON_A_BLACK_BOX if given["black_box"] else _ON_A_MATRIX])
    limits = {name: given[name] for name in ("time_limit", "max_evaluations", "target")}
    runs = repeated_runs(problem, contenders, range(given["seed"], given["seed"] + given["runs"]), **limits)
    outcomes: dict[str, list[Outcome]] = {}
    length = given["runs"] * len(contenders)
    try:
        with click.progressbar(runs, length, "runs", not sys.stderr.isatty(), show_pos=True, file=sys.stderr) as bar:
            for name, outcome in bar:
                outcomes.setdefault(name, []).append(outcome)
    except KeyboardInterrupt:
        if not outcomes:
            raise
        return outcomes, False
    return outcomes, True


def _print_rows(rows: list[dict[str, Any]]) -> None:
    rounded = ("mean_ratio", "seconds", "seconds_to_best")
    shown = [row | {name: f"{row[name]:.3f}" for name in rounded} | {"runs": len(row["runs"])} for row in rows]
    output.print_table(list(rows[0]), [list(row.values()) for row in shown])


def _draw(figure: "Figure", rows: list[dict[str, Any]], title: str) -> "Figure":
    from bitpeak._experiments.histogram import draw, histogram

    draw(figure.subplots(), histogram({row["algorithm"]: [run["ratio"] for run in row["runs"]] for row in rows}), title)
    return figure

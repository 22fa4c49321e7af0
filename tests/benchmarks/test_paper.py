"""The script of the paper's experiments."""

import sys

import pytest

import bitpeak
from benchmarks import paper
from benchmarks.paper_report import Outcome, Runs, Trial


def test_it_goes_on_after_a_break_and_repeats_no_run(tmp_path, monkeypatch):
    made, log = [], tmp_path / "paper-12.jsonl"

    def run_until_broken(size, trial, saved, run=paper.run):
        if len(made) == 3 and "half a line" not in log.read_text():
            raise KeyboardInterrupt
        made.append(trial)
        return run(size, trial, saved)

    monkeypatch.setattr(paper, "run", run_until_broken)
    arguments = f"--experiments families --size 12 --matrices 1 --first-runs 1 --results {tmp_path}"
    monkeypatch.setattr(sys, "argv", ["paper", *arguments.split()])
    with pytest.raises(KeyboardInterrupt):
        paper.main()
    log.write_text(f'{log.read_text()}[["half a line')
    paper.main()
    assert len(made) == 8 and made == list(paper.read(log))
    assert "8 of the 8 planned runs" in (tmp_path / "paper.md").read_text()


def test_one_watched_run_of_local_search_equals_a_run_with_that_budget():
    _, objective = paper.problems(100, "cauchy", 1)
    watched = paper.one_opt(objective, 100, 7, Outcome(0, 210_000, 0))["evaluations"]
    box = bitpeak.BlackBox(objective, 100, "max")
    assert 210_000 <= watched.evaluations < 212_000
    assert watched.value == bitpeak.solve(box, *paper.ONE_OPT, 7, max_evaluations=watched.evaluations).value


def test_a_verdict_needs_a_lead_beyond_its_interval():
    values = {"CE product": [99, 98, 97, 98, 98], "CE copula": [100, 100, 90, 100, 100], "CE logistic": [100] * 5}
    saved = {Trial("cauchy", k, 0, name): Outcome(row[k], 1, 1) for name, row in values.items() for k in range(5)}
    runs = Runs(saved, "families", "cauchy")
    # The leads 1, 2, 3, 2, 2 have the standard error sqrt(0.1), and Student's t for 4 degrees of freedom is 2.7764.
    assert runs.verdict("CE logistic", "CE product") == "better: +2.0000 ± 0.8780 (5 : 0)"
    assert runs.verdict("CE product", "CE logistic").startswith("worse")
    assert runs.verdict("CE logistic", "CE copula").startswith("undecided")

"""A lab that has no terminal, and what its evaluations show."""

import csv
import io
import re

import numpy as np
from playwright.sync_api import expect

import bitpeak
from tests.page.support import (
    button,
    card,
    cells,
    downloaded,
    expect_error_beside,
    field,
    figure,
    legend,
    rows,
    shown_job,
    start,
    variables,
)
from tests.support.servers import eventually, sql

MARKUP = "<img src=x>"
SHEET, TABLE = "Points to evaluate", "Evaluations"


def entry(page, column, row):
    return page.get_by_label(re.compile(rf"^{column} of batch \d+, row {row}$"))


def upload(page, table):
    text = io.StringIO()
    writer = csv.DictWriter(text, table[0].keys())
    writer.writeheader()
    writer.writerows(table)
    field(page, "Table of values").set_input_files(
        {"name": "a.csv", "mimeType": "", "buffer": text.getvalue().encode()}
    )
    button(page, "Upload values").click()


def test_a_job_is_made_and_its_values_are_typed_uploaded_and_corrected(page, service):
    page.goto("/#/new?source=external")
    field(page, "Goal").select_option("max")
    field(page, "Algorithm").select_option("local_search")
    field(page, "Evaluation limit").fill("40")
    for wrong, complaint in [("heat: 0.5 to 2", "whole numbers"), ("a, b", "colon"), ("a: 1, 1", "twice")]:
        field(page, "Options").fill(wrong)
        start(page)
        expect_error_beside(page, "Options", complaint)
    field(page, "Options").fill(f'solvent: {MARKUP}, "=a,b", 007, "1", 1\nheat: 20 to 80 step 5\nstir well')
    page.get_by_text("Add constraints").click()
    field(page, "Constraints").fill("safe: heat + 30 * stir well - 1e1 solvent[007] <= 90")
    start(page)
    job = service.job(shown_job(page))
    problem = f"/v1/problems/{job['problem_id']}"
    solvents, heats = [MARKUP, "=a,b", "007", "1", 1], {"from": 20, "to": 80, "step": 5}
    assert service.get(problem)["options"] == {"solvent": solvents, "heat": heats, "stir well": [0, 1]}
    [rule] = service.get(f"{problem}/constraints")["items"]
    assert rule["terms"] == [["heat", 1], ["stir well", 30], [["solvent", "007"], -10]]
    assert (rule["name"], rule["at_most"], job["ordered"]) == ("safe", 90, False)

    expect(page.locator(".heading")).to_contain_text("Waiting for an evaluator")
    field(page, "How many").fill("6")
    button(page, "Get next points").click()
    expect(rows(page, SHEET)).to_have_count(6)
    expect(page.locator(".heading")).to_contain_text(re.compile("1 batch out.*3 variables"))
    expect(page.get_by_text(re.compile("Waiting for an|Nobody has taken"))).to_have_count(0)
    earlier = "UPDATE jobs SET waiting_since = waiting_since - 540 WHERE id = :id AND waiting_since > 0 RETURNING id"
    eventually(lambda: sql(service, earlier, id=job["id"]), pause=0.2)
    entry(page, "Value", 1).fill("1,5")
    expect(figure(page, "Running time")).to_have_text(re.compile(r"(9|1\d) min"))

    typo = cells(page, SHEET)[1]
    button(page, "Save values").click()
    expect(card(page, SHEET)).to_contain_text('"1,5" is no number')
    entry(page, "Value", 1).fill("150")
    entry(page, "Failure", 4).fill(f"spilt {MARKUP}")
    button(page, "Save values").click()
    expect(rows(page, SHEET).locator("td:nth-child(2)")).to_have_text(["0", "2", "3", "5"])
    expect(variables(page)).to_have_text([f"{name} {typo[name]}" for name in ("solvent", "heat", "stir well")])

    table = list(csv.DictReader(io.StringIO(downloaded(page, "Download points"))))
    assert [row["row"] for row in table] == ["0", "2", "3", "5"]
    for row, value in zip(table, ["7", "8", "9", ""], strict=True):
        row["value"] = value
    page.get_by_text("Values from a spreadsheet").click()
    upload(page, [table[0] | {"heat": "21"}])
    expect_error_beside(page, "Table of values", "21")
    upload(page, table)
    expect(card(page, SHEET)).to_contain_text("3 values stored; 1 left empty.")
    upload(page, [table[0] | {"value": "6"}])
    expect(card(page, SHEET)).to_contain_text("0 values stored; 1 left out, since the point has another value.")
    expect(rows(page, SHEET)).to_have_count(1)

    field(page, "State").select_option("out")
    expect(rows(page, TABLE)).to_have_text([re.compile("Out.*web page")])
    field(page, "State").select_option("failed")
    expect(rows(page, TABLE)).to_contain_text([f"spilt {MARKUP}"])
    field(page, "State").select_option("done")
    expect(figure(page, "Best value")).to_have_text("150")
    button(page, "1").click()
    field(page, "Value").fill("1.5")
    button(page, "Correct it").click()
    expect(figure(page, "Best value")).to_have_text("9")
    expect(rows(page, TABLE).last).to_contain_text("1.5")
    expect(card(page, "Constraints")).to_contain_text('heat + 30 stir well - 10 solvent["007"] ≤ 90')
    expect(page.locator("main img")).to_have_count(0)
    page.set_viewport_size({"width": 320, "height": 640})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 320)
    assert card(page, SHEET).locator(".scrolling").evaluate("sheet => sheet.scrollWidth <= sheet.clientWidth")


def test_evaluations_are_sorted_filtered_and_charted_and_what_matters_is_named(page, service):
    def expect_values(wanted):
        expect(rows(page, TABLE).locator("td:nth-child(2)")).to_have_text([str(value) for value in wanted])

    names = [MARKUP, *"bcdefghijkl"]
    problem = {"type": "external", "sense": "min", "variables": names, "concurrency": 2}
    job = service.submit(problem, algorithm="local_search", max_evaluations=60, seed=0, ordered=False)
    rng, points, values = np.random.default_rng(0), [], []
    for evaluator in ("ann", "ann", MARKUP):
        batch = service.post(f"/v1/jobs/{job}/ask", {"count": 20, "evaluator": evaluator})
        points += batch["x"]
        values += [100 * x[0] - 50 * x[1] + int(rng.integers(5)) for x in batch["x"]]
        service.post(f"/v1/jobs/{job}/tell", {"batch_id": batch["batch_id"], "values": values[-20:]})
    page.goto(f"/#/jobs/{job}")

    expect_values(values[::-1][:15])
    button(page, "Value").click()
    expect_values(sorted(values)[:15])
    card(page, TABLE).get_by_role("button", name="Next").click()
    expect_values(sorted(values)[15:30])
    button(page, "Value").press("Enter")
    expect_values(sorted(values)[::-1][:15])
    expect(button(page, "Value")).to_be_focused()
    field(page, "Filter the evaluations").fill("c=1; ann")
    expect_values(sorted(value for value, x in zip(values[:40], points, strict=False) if x[2])[::-1][:15])

    expect(legend(page, "Against evaluations")).to_have_text(
        f"Evaluations60Best value{min(values)}Each value{values[-1]}"
    )
    expect(card(page, "Evaluators").locator(".label")).to_have_text([MARKUP, "ann"])
    expect(card(page, "Evaluators").locator("path.done").last).to_have_attribute("d", re.compile("^(M[^M]+){2}$"))
    expect(rows(page, "What matters").first).to_be_visible()
    first, second, *others = cells(page, "What matters")
    assert (first["Variable"], first["Which way"], first["Certainty"]) == (MARKUP, "0 beats 1", "Clear")
    assert (second["Variable"], second["Which way"], second["Certainty"]) == ("b", "1 beats 0", "Clear")
    effect, _, *idle = bitpeak.Client(service.url).job(job).effects()
    assert (effect["variable"], effect["best"], round(effect["size"], -1)) == (MARKUP, 0, 100)
    assert [other["Certainty"].lower() for other in others] == [other["certainty"] for other in idle[:8]]
    expect(page.locator("main img")).to_have_count(0)

    button(page, "Evaluator settings…").click()
    field(page, "Timeout (seconds)").fill("120")
    button(page, "Change").click()
    expect(card(page, "Details")).to_contain_text("Timeout2 minBatches at once2")

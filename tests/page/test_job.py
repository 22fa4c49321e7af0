"""Watching and steering one job."""

import csv
import io
import json
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.page.support import (
    add_diagonal_problem,
    button,
    card,
    cells,
    downloaded,
    field,
    figure,
    legend,
    rows,
    shown_job,
    start,
    status,
    variables,
)
from tests.support.objectives import Reply
from tests.support.servers import eventually, sql

MARKUP = "<img src=x>"


def test_a_job_is_paused_resumed_cancelled_and_deleted(page, service, objective):
    objective.behaviour = lambda call: time.sleep(0.05)
    job = service.submit(objective.problem(40), algorithm="local_search", max_evaluations=10**6, batch_size=4)
    page.goto(f"/#/jobs/{job}")
    expect(figure(page, "Best value")).to_have_text(re.compile(r"\d"))
    eventually(lambda: service.get(f"/v1/jobs/{job}/checkpoints")["items"])

    button(page, "Pause").press("Enter")
    expect(status(page)).to_have_text("Paused")
    paused = service.job(job)
    expect(figure(page, "Evaluations")).to_have_text(f"{paused['evaluations']:,}")
    saved = max(checkpoint["value"] for checkpoint in service.get(f"/v1/jobs/{job}/checkpoints")["items"])
    expect(rows(page, "Checkpoints").first).to_contain_text(f"{saved:,.0f}")

    expect(button(page, "Resume…")).to_be_focused()
    page.keyboard.press("Enter")
    button(page, "Resume").click()
    expect(figure(page, "Evaluations")).not_to_have_text(f"{paused['evaluations']:,}")

    button(page, "Cancel").click()
    expect(status(page)).to_have_text("Cancelled")
    button(page, "Delete…").click()
    button(page, "Delete").click()
    page.wait_for_url("**/#/jobs")
    page.goto(f"/#/jobs/{job}")
    expect(page.get_by_role("heading", level=1)).to_have_text("Not found")


def test_an_ended_job_goes_on_with_more_budget_and_its_evaluations_are_saved(page, service, objective):
    job = service.solve(objective.problem(20), algorithm="local_search", max_evaluations=30)
    page.goto(f"/#/jobs/{job['id']}")
    button(page, "Resume…").click()
    limit = field(page, "Evaluation limit")
    expect(limit).to_have_value("60")

    limit.fill("10")
    limit.press("Enter")
    expect(limit).to_have_accessible_description(re.compile("limits are totals"))
    limit.fill("75")
    limit.press("Enter")
    expect(figure(page, "Evaluations")).to_have_text("75")

    best = service.wait(job["id"])["best"]["value"]
    expect(legend(page, "Against evaluations")).to_contain_text(f"Evaluations75Best value{best:,.0f}Each")
    assert len(downloaded(page, "Download evaluations").splitlines()) == 1 + 75


def test_names_and_a_callbacks_error_stay_text_in_the_page_and_in_downloads(page, service, objective):
    names = [MARKUP, "=1+1", 'a,"b"', ["é", 2], -3, *"fghij"]
    objective.behaviour = lambda call: (
        len(objective.calls) > 2 and Reply(body={"values": [MARKUP] * len(call.json["x"])})
    )
    options = {"algorithm": "local_search", "max_evaluations": 100, "batch_size": 3}
    job = service.solve(objective.problem(10, variables=names), name=MARKUP, **options)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator(".notice.bad")).to_contain_text(MARKUP)
    expect(card(page, "Callback")).to_contain_text(MARKUP)
    expect(variables(page).first).to_contain_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)

    _, values, *rows = csv.reader(io.StringIO(downloaded(page, "Download CSV")))
    assert [row[0] for row in rows[:5]] == [MARKUP, "'=1+1", 'a,"b"', '["é",2]', "-3"]
    assert [float(value) for value in values[1:]] == [solution["value"] for solution in job["solutions"]]
    assert np.array(rows)[:, 1:].astype(int).T.tolist() == [solution["x"] for solution in job["solutions"]]
    solutions = [{"value": solution["value"], "x": solution["x"]} for solution in job["solutions"]]
    assert json.loads(downloaded(page, "Download JSON")) == {"variables": names, "solutions": solutions}


def test_another_solution_shows_where_it_differs_from_the_best(page, service, objective):
    objective.function = lambda x: x @ [8, 1, -4, 2]
    job = service.solve(objective.problem(4, variables=list("abcd")), algorithm="local_search", max_evaluations=100)
    page.goto(f"/#/jobs/{job['id']}")
    field(page, "Not 0").check()
    expect(variables(page)).to_have_text(["a 1", "b 1", "d 1"])

    page.get_by_role("radio", name="4 8", exact=True).check()
    field(page, "Changed").check()
    expect(variables(page)).to_have_text(["b 0", "d 0"])
    expect(page.locator(".solutions tr:has(:checked) .number")).to_have_text(["1", "2"])


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ((0, 0), "0"),
        ((1e-9, 2e-9), "3e-9"),
        ((1e15, 1), "1,000,000,000,000,001"),
        ((2.0**62, 2.0**62), "9.223372036854776e+18"),
    ],
)
def test_values_of_any_scale_are_charted(page, service, objective, values, shown):
    objective.function = lambda x: x @ np.array(values, float)
    job = service.solve(objective.problem(2), algorithm="local_search", max_evaluations=4, batch_size=1, initial=[1, 0])
    page.goto(f"/#/jobs/{job['id']}")
    field(page, "Logarithmic axis").click()
    expect(figure(page, "Best value")).to_have_text(shown)
    expect(legend(page, "Against time")).to_contain_text(f"Best value{shown}")


def test_of_a_million_variables_one_page_is_shown_and_any_can_be_found(page, service):
    size = 10**6
    problem = add_diagonal_problem(service, np.ones(size))
    job = service.submit(problem, algorithm="local_search", max_evaluations=1, top_k=1, initial=[0, 1] * (size // 2))
    replies = []
    page.on("response", lambda response: replies.append(int(response.headers.get("content-length", 0))))
    page.goto(f"/#/jobs/{job}")

    button(page, "Next").click()
    expect(card(page, "Top solutions")).to_contain_text("of 1,000,000")
    expect(variables(page).first).not_to_have_text(re.compile("^0 "))
    assert variables(page).count() < 200
    field(page, "Find a variable").fill("999999")
    expect(variables(page)).to_have_text(["999999 1"])
    assert size / 8 < max(replies) < size / 4


def test_a_job_on_several_workers_shows_its_islands(page, service):
    page.goto("/#/new?source=example")
    field(page, "Algorithm").select_option("local_search")
    field(page, "Evaluation limit").fill("30000")
    page.get_by_text("Parameters, seed and workers").click()
    field(page, "Workers").fill("3")
    start(page)
    islands = service.wait(shown_job(page))["islands"]
    expect(rows(page, "Islands").locator(".status")).to_have_text(["Done"] * 3)
    shown = [(row["Evaluations"], row["Best value"]) for row in cells(page, "Islands")]
    assert shown == [(f"{island['evaluations']:,}", f"{island['best_value']:,.0f}") for island in islands]


def test_a_searchs_notes_and_a_revised_best_value_are_told(page, service, objective):
    job = service.solve(objective.problem(3), algorithm="local_search", max_evaluations=1)
    moment = {"evaluations": 1, "seconds": 2, "value": 1.5}
    history = [{"kind": "note", "note": MARKUP} | moment, *[{"kind": "revision"} | moment] * 9]
    change = "UPDATE job_details SET history = :history WHERE job_id = :id"
    sql(service, change, history=json.dumps(history).encode(), id=job["id"])
    page.goto(f"/#/jobs/{job['id']}")
    expect(card(page, "Notes").locator("dd")).to_have_text([MARKUP, *["The best value was revised to 1.5."] * 6])

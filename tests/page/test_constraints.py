"""Constraints, integers and graphs, from the form to the job."""

from playwright.sync_api import expect

from tests.page.support import card, expect_error_beside, field, figure, rows, start, variables


def submit_file(page, name, text, constraints="", problem=""):
    page.goto("/#/new")
    field(page, "Problem file").set_input_files({"name": name, "mimeType": "", "buffer": text.encode()})
    field(page, "Asked of a graph").select_option(problem)
    field(page, "Algorithm").select_option("exact")
    page.get_by_text("Add constraints").click()
    field(page, "Constraints").fill(constraints)
    start(page)


def test_a_files_integers_show_as_numbers_and_each_constraint_with_its_slack(page):
    model = "Maximize\n 3 chairs + 5 desks\nSubject To\n wood: chairs + 2 desks <= 14\n"
    model += "Bounds\n chairs <= 9\n desks <= 9\nGeneral\n chairs desks\nEnd\n"
    submit_file(page, "shop.lp", model, "chairs <= desks")
    expect_error_beside(page, "Constraints", "write a sum")
    field(page, "Constraints").fill("stools <= 3")
    start(page)
    expect_error_beside(page, "Constraints", "stools")
    field(page, "Constraints").fill("few: chairs <= 7\n-desks >= -8")
    start(page)
    expect(figure(page, "Best value")).to_have_text("38")
    expect(variables(page)).to_have_text(["chairs 6", "desks 4"])
    expect(rows(page, "Constraints").locator("td:first-child")).to_have_text(["wood", "few", "#2"])
    expect(rows(page, "Constraints").locator("td:last-child")).to_have_text(["Tight", "1", "4"])


def test_a_graph_is_asked_a_question_and_a_job_without_a_feasible_point_shows_what_the_closest_breaks(page):
    path = "p edge 3 2\ne 1 2\ne 2 3\n"
    submit_file(page, "path.col", path, problem="independent_set")
    expect(figure(page, "Best value")).to_have_text("2")

    submit_file(page, "path.col", path, "<b>many</b>: #1 + #2 + #3 >= 5", problem="maxcut")
    expect(card(page, "Closest point")).to_contain_text(
        "It breaks 1 constraint. No point can keep them all.<b>many</b>"
    )
    expect(rows(page, "Constraints")).to_contain_text(["#1 + #2 + #3 ≥ 5Broken by 2"])

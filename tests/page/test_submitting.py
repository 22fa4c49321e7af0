"""The form for a new job."""

import gzip
import re

from playwright.sync_api import expect

from tests.page.support import card, expect_error_beside, field, figure, shown_job, start, status, variables


def test_a_pasted_matrix_is_solved_and_shown_by_name_with_the_keyboard_alone(page, service):
    page.goto("/")
    keys = page.keyboard

    def tab_to(control):
        expect(control).to_be_visible()
        for _ in range(20):
            keys.press("Tab")
            if control.evaluate("element => element === document.activeElement"):
                return
        raise AssertionError(f"Tab never reaches {control}")

    tab_to(page.get_by_role("link", name="New job"))
    keys.press("Enter")
    tab_to(field(page, "File"))
    keys.press("ArrowRight")
    tab_to(field(page, "Matrix Q"))
    keys.insert_text("\tsalt\tlime\nsalt\t-1\t2\nlime\t2\t3")
    tab_to(field(page, "Goal"))
    keys.type("Min")
    tab_to(field(page, "Evaluation limit"))
    keys.type("1e3\n")

    assert service.wait(shown_job(page))["max_evaluations"] == 1000
    expect(figure(page, "Best value")).to_have_text("-1")
    expect(variables(page)).to_have_text(["salt 1", "lime 0"])


def test_a_file_is_refused_until_its_format_is_settled_and_the_job_says_how_it_was_read(page):
    page.goto("/#/new")
    start(page)
    expect_error_beside(page, "Problem file", "Choose a file")

    triangle = gzip.compress(b"3 3\n1 2 1\n2 3 1\n1 3 1\n")
    field(page, "Problem file").set_input_files({"name": "triangle.txt.gz", "mimeType": "", "buffer": triangle})
    field(page, "Evaluation limit").fill("1000")
    start(page)
    expect(page.locator(".field .error:visible")).to_contain_text("maxcut")

    field(page, "Format").select_option("maxcut")
    start(page)
    expect(figure(page, "Best value")).to_have_text("2")
    expect(page.get_by_role("heading", level=1)).to_have_text("triangle.txt.gz")
    expect(card(page, "Details")).to_contain_text("maxcut, 6 coefficients")


def test_each_mistake_is_told_beside_its_field_and_nothing_typed_is_lost(page, service):
    page.goto("/#/new?source=matrix")
    field(page, "Matrix Q").fill("1 2\n3")
    start(page)
    expect_error_beside(page, "Goal", "minimize or maximize")

    field(page, "Goal").select_option("max")
    field(page, "Algorithm").select_option("local_search")
    field(page, "Evaluation limit").fill("1000")
    page.get_by_text("Parameters, seed and workers").click()
    mistakes = [
        ("Matrix Q", "1 2\n3", "[Ll]ine 2", "[[1, 2], [2, -3]]"),
        ("Matrix Q", "[[1, 2], [2]]", "row", "[[1, 2], [2, -3]]"),
        ("Time limit (seconds)", "soon", "Time limit is 'soon'", ""),
        ("Parameters", "k", "name=value", ""),
        ("Parameters", "heat=3", "does not know", "k = 1"),
        ("Seed", "-1", "Seed is -1", str(2**63 - 1)),
    ]
    for label, wrong, complaint, right in mistakes:
        field(page, label).fill(wrong)
        start(page)
        expect_error_beside(page, label, complaint)
        field(page, label).fill(right)
    start(page)

    job = service.wait(shown_job(page))
    assert (job["params"], job["seed"], job["best"]["value"]) == ({"k": 1}, 2**63 - 1, 2)
    expect(card(page, "Details")).to_contain_text(str(2**63 - 1))


def test_a_callback_gets_what_the_form_was_given_and_shows_its_latency(page, objective):
    objective.function = lambda x: x @ [5, -2, 1]
    page.goto("/#/new?source=callback")
    page.get_by_text("Names, headers and timing").click()
    field(page, "URL").fill("nowhere")
    field(page, "Variable names").fill("salt\nlime\nmint\n")
    field(page, "Headers").fill("X-Token: a:b")
    field(page, "Goal").select_option("max")
    field(page, "Batch size").fill("2")
    field(page, "Algorithm").select_option("local_search")
    start(page)
    expect_error_beside(page, "Evaluation limit", "needs a budget")

    field(page, "Evaluation limit").fill("100")
    start(page)
    expect_error_beside(page, "URL", "http")

    field(page, "URL").fill(objective.url)
    start(page)
    expect(status(page)).to_have_text("Succeeded")
    expect(variables(page)).to_have_text(["salt 1", "lime 0", "mint 1"])
    expect(figure(page, "Batches")).to_have_text(str(len(objective.calls)))
    expect(figure(page, "Latency")).to_have_text(re.compile(r"[\d.]+ m?s"))
    assert all(call.headers["x-token"] == "a:b" and len(call.json["x"]) <= 2 for call in objective.calls)


def test_a_generated_example_is_the_same_problem_each_time(page, service):
    def generate(size):
        page.goto("/#/new?source=example")
        field(page, "Kind").select_option("cut")
        field(page, "Variables").fill(size)
        field(page, "Evaluation limit").fill("1000")
        start(page)

    generate("1")
    expect_error_beside(page, "Variables", "from 2 to 100,000")
    jobs = []
    for _ in range(2):
        generate("2")
        jobs.append(service.wait(shown_job(page)))
    assert jobs[0]["problem_id"] == jobs[1]["problem_id"]
    assert jobs[0]["best"]["value"] == 6, "three edges leave each of two nodes, and all can be cut"

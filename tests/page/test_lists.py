"""The list of jobs, and a problem with its jobs."""

from playwright.sync_api import expect

from tests.page.support import add_jobs, button, card, field, figure, job_names, legend, shown_job


def test_jobs_are_filtered_and_paged_and_the_address_keeps_the_place(page, service):
    def expect_jobs(numbers):
        expect(job_names(page)).to_have_text([f"sweep {number}" for number in numbers])

    add_jobs(service, "sweep", 60)
    page.goto("/")
    field(page, "Search by name").fill("SWEEP")
    expect_jobs(range(59, 34, -1))
    button(page, "Older").click()
    expect_jobs(range(34, 9, -1))
    button(page, "Older").click()
    expect_jobs(range(9, -1, -1))
    expect(button(page, "Older")).to_be_disabled()

    page.reload()
    button(page, "Newer").click()
    expect_jobs(range(34, 9, -1))
    field(page, "Status").select_option("failed")
    expect_jobs(range(50, -1, -10))
    field(page, "Status").select_option("paused")
    expect(page.get_by_text("No job matches")).to_be_visible()


def test_the_list_catches_up_after_a_lost_connection_without_moving_the_keyboards_focus(page, service):
    external = {"type": "external", "sense": "min", "size": 8}
    options = {"algorithm": "local_search", "max_evaluations": 4, "batch_size": 1}
    first = service.submit(external, name="live one", **options)
    page.goto("/#/jobs?search=live")
    link = page.get_by_role("link", name="live one")
    link.focus()

    page.context.set_offline(True)
    expect(page.locator("#connection")).to_contain_text("cannot be reached")
    service.submit(external, name="live two", **options)
    batch = service.post(f"/v1/jobs/{first}/ask", {"wait": 100})
    service.post(f"/v1/jobs/{first}/tell", {"batch_id": batch["batch_id"], "values": [-1234.5]})
    page.context.set_offline(False)

    expect(job_names(page)).to_have_text(["live two", "live one"])
    expect(page.locator("#connection")).to_be_empty()
    row = page.get_by_role("row").filter(has=link)
    expect(row).to_contain_text("-1,234.5")
    expect(row.get_by_role("progressbar")).to_have_attribute("value", "0.250")
    expect(link).to_be_focused()


def test_a_problem_shows_its_jobs_in_one_chart_and_who_found_the_best(page, service, objective):
    objective.function = lambda x: x @ [1, 2, 4, 8]
    options = {"algorithm": "local_search", "max_evaluations": 1, "initial": [1, 0, 0, 0]}
    service.solve(objective.problem(4), name="glance", **options)
    page.goto("/#/problems")
    page.locator("tbody a").first.click()
    expect(figure(page, "Best known value")).to_have_text("1")

    page.get_by_role("link", name="Run another job").click()
    field(page, "Name").fill("thorough")
    field(page, "Algorithm").select_option("local_search")
    field(page, "Evaluation limit").fill("100")
    page.get_by_text("Parameters, seed and workers").click()
    field(page, "Solutions to keep").fill("16")
    button(page, "Start the job").click()
    service.wait(shown_job(page))
    page.locator(".heading a").click()

    expect(figure(page, "Best known value")).to_have_text("15")
    expect(legend(page, "Against time")).to_contain_text("glance1thorough15")
    ranking = card(page, "Best-known solutions").locator("tbody tr")
    expect(ranking.first).to_contain_text("thorough")
    button(page, "Show more").click()
    expect(ranking).to_have_count(16)
    expect(ranking.nth(14)).to_contain_text("glance")

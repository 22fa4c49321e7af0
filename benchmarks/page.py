"""How quickly the web page answers with very many jobs, and with a problem of very many named variables.

    python -m benchmarks.page

A time runs from the user's act until its result is in the page, on a real service with SQLite and in headless
Chromium. It includes the browser driver's own delay.
"""

import argparse
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from playwright.sync_api import Page

from tests.page.support import add_diagonal_problem, add_jobs, button, chromium, downloaded, field
from tests.support.servers import Service, embedded

# Waits inside the page, because Playwright's own waiting backs off to half a second.
UNTIL_SHOWN = """async ([selector, text]) => {
    const deadline = Date.now() + 20_000;
    while (!document.querySelector(selector)?.textContent.includes(text)) {
        if (Date.now() > deadline) throw new Error(`${selector} never showed ${text}`);
        await new Promise(requestAnimationFrame);
    }
}"""


def acts(page: Page, url: str, job: dict, jobs: int) -> Iterator[str]:
    """Does one thing after another, and yields the name of each when its result shows."""

    def shown(selector: str, text: str) -> None:
        page.evaluate(UNTIL_SHOWN, [selector, text])

    page.goto(url)
    shown(".jobs", f"run {jobs - 1}")
    yield "open the list of jobs, with nothing cached"
    button(page, "Older").click()
    shown(".jobs", f"run {jobs - 30}")
    yield "turn its page"
    field(page, "Status").select_option("failed")
    shown(".jobs", f"run {(jobs - 100) // 10 * 10}")
    yield "filter by status"
    field(page, "Search by name").fill("run 0")
    shown(".jobs .name a", "run 0")
    yield "search for the oldest job"

    page.goto(f"{url}/#/jobs/{job['id']}")
    shown(".chart .u-legend", "Best value")
    yield "open the large job, until its curves show"
    shown(".variables", "site_0")
    shown(".solutions tr:nth-child(10) .rank", "10")
    yield "then until its marginals and ten solutions show"
    field(page, "Find a variable").fill(f"site_{job['size'] - 1}")
    shown(".variables", f"site_{job['size'] - 1}")
    yield "find the last variable"
    downloaded(page, "Download CSV")
    yield "download the solutions as CSV"


def large_job(service: Service, size: int) -> dict:
    diagonal = np.random.default_rng(0).normal(size=size)
    problem = add_diagonal_problem(service, diagonal, [f"site_{index}" for index in range(size)])
    # A particle method is the heaviest case for the page, since it also has a marginal for each variable.
    params = {"family": "product", "particles": 20}
    options = {"algorithm": "cross_entropy", "params": params, "max_evaluations": 200, "seed": 0}
    job = service.get(f"/v1/jobs/{service.submit(problem, **options)}?wait=100&brief=true")
    assert job["status"] == "succeeded", job
    return job


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=100_000)
    parser.add_argument("--variables", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, embedded(folder) as service, chromium() as browser:
        job = large_job(service, options.variables)
        add_jobs(service, "run", options.jobs)
        for _ in range(options.repeats):
            with browser.new_page() as page:
                began = time.perf_counter()
                for act in acts(page, service.url, job, options.jobs):
                    seconds[act].append(time.perf_counter() - began)
                    began = time.perf_counter()

    print("| Act | Median seconds |\n|---|---|")
    for act, times in seconds.items():
        print(f"| {act} | {statistics.median(times):.2f} |")


if __name__ == "__main__":
    main()

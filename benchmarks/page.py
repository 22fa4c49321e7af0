"""How quickly the web page answers with very many jobs, named variables and evaluations.

    python -m benchmarks.page [--only jobs|evaluations]

A time runs from the user's act until its result is in the page, on a real service with SQLite and in headless
Chromium. It includes the browser driver's own delay.
"""

import argparse
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial

import numpy as np
from playwright.sync_api import Page

from models import evaluations
from models.columns import utc_now
from models.tables import Job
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


def acts_on_jobs(url: str, job: dict, jobs: int, page: Page, shown: Callable[[str, str], None]) -> Iterator[str]:
    """Does one thing after another, and yields the name of each when its result shows."""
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


def acts_on_evaluations(url: str, job: str, count: int, page: Page, shown: Callable[[str, str], None]) -> Iterator[str]:
    page.goto(f"{url}/#/jobs/{job}")
    shown("section:has(.sort) nav", f"of {count:,}")
    shown(".timeline", "busy")
    yield "open the job, until its table, values and timeline show"
    shown(".effects", "Clear")
    yield "then until what matters shows"
    button(page, "Value").click()
    shown("[aria-sort]", "Value")
    yield "sort by value"
    button(page, "x7").click()
    shown("[aria-sort]", "x7")
    yield "sort by a variable"
    field(page, "Filter the evaluations").fill("x7=1; node-3")
    shown("section:has(.sort) tbody tr:nth-child(2)", "node-3")
    yield "filter by that variable and an evaluator"


def long_job(service: Service, count: int, size: int = 100, batch: int = 100) -> str:
    """A paused job, whose evaluations are stored as eight evaluators' batches would be."""
    job = service.submit({"type": "external", "sense": "max", "size": size}, max_evaluations=count)
    service.post(f"/v1/jobs/{job}/pause")
    rng = np.random.default_rng(0)
    weights = rng.standard_cauchy(size)
    with service.database() as database, database.write() as session:
        problem = session.get_one(Job, job).problem
        for number in range(count // batch):
            points = rng.integers(0, 2, (batch, size), np.uint8)
            values, began = points @ weights + rng.normal(size=batch), utc_now() - timedelta(milliseconds=1)
            evaluations.append(
                session, problem, job, evaluations.Answer(points, values, None, f"node-{number % 8}", began)
            )
    return job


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
    parser.add_argument("--evaluations", type=int, default=1_000_000)
    parser.add_argument("--only", choices=["jobs", "evaluations"])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, embedded(folder) as service, chromium() as browser:
        scenes = []
        if options.only != "jobs":
            job = long_job(service, options.evaluations)
            scenes.append(partial(acts_on_evaluations, service.url, job, options.evaluations))
        if options.only != "evaluations":
            scenes.append(partial(acts_on_jobs, service.url, large_job(service, options.variables), options.jobs))
            add_jobs(service, "run", options.jobs)
        for acts in scenes * options.repeats:
            with browser.new_page() as page:
                began = time.perf_counter()
                for act in acts(page, lambda *sought, page=page: page.evaluate(UNTIL_SHOWN, list(sought))):
                    seconds[act].append(time.perf_counter() - began)
                    began = time.perf_counter()

    print("| Action | First time | Median |\n|---|--:|--:|")
    for act, times in seconds.items():
        print(f"| {act} | {times[0]:.2f} | {statistics.median(times):.2f} |")


if __name__ == "__main__":
    main()

"""A real browser, and ways to read the page as a person does."""

import os
import re
import shutil
from contextlib import closing, contextmanager

import scipy.sparse
from playwright.sync_api import expect, sync_playwright
from sqlalchemy import create_engine, insert

import bitpeak
from bitpeak._problems.codec import dump_problem
from models.tables import NO_OWNER, Job

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
NO_BROWSER = "no browser for the page's tests: install Chromium, or set BITPEAK_CHROMIUM to its path"
TINY = {"type": "qubo", "sense": "max", "matrix": [[1, 2], [2, -3]]}


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
    chosen = os.environ.get("BITPEAK_CHROMIUM")
    return next(filter(None, map(shutil.which, [chosen] if chosen else names)), None)


@contextmanager
def chromium():
    assert find_chromium(), NO_BROWSER
    with (
        sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=find_chromium(), args=FLAGS)) as it,
    ):
        yield it


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, label):
    return page.get_by_label(label, exact=True)


def card(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def legend(page, title):
    return page.get_by_role("group", name=f"Chart: {title}").locator(".u-legend")


def figure(page, label):
    return page.locator(f".figures div:has(dt:text-is('{label}')) strong")


def status(page):
    return page.locator(".heading .status")


def variables(page):
    return page.locator(".variables li")


def job_names(page):
    return page.locator(".jobs .name a")


def shown_job(page):
    """The id of the job that the page turns to."""
    page.wait_for_url("**/#/jobs/*")
    return page.url.rpartition("/")[2]


def downloaded(page, label):
    with page.expect_download() as download:
        button(page, label).click()
    return download.value.path().read_bytes().decode("utf-8-sig")


def add_jobs(service, name, count):
    """Store ended jobs `name 0` to `name count-1`, oldest first, without running them. Every tenth has failed."""
    common = {"owner": NO_OWNER, "problem_id": service.post("/v1/problems", TINY)["id"], "algorithm": "auto"}
    common |= {"params": {}, "seed": 0, "top_k": 10, "threads": 1, "time_limit": 1, "seconds": 1, "best_value": 2}
    failed = {"status": "failed", "stop_reason": None, "error": "the worker died"}
    succeeded = {"status": "succeeded", "stop_reason": "time_limit", "error": None}
    rows = [
        common | {"id": f"{number:024x}", "name": f"{name} {number}"} | (succeeded if number % 10 else failed)
        for number in range(count)
    ]
    engine = create_engine(service.database_url)
    with engine.begin() as connection:
        connection.execute(insert(Job), rows)
    engine.dispose()


def add_diagonal_problem(service, diagonal, names=None):
    problem = bitpeak.Qubo(scipy.sparse.diags_array(diagonal), sense="max", variables=names)
    headers = {"Content-Type": "application/vnd.bitpeak.problem"}
    return service.request("POST", "/v1/problems?brief=true", headers=headers, body=dump_problem(problem)).json()["id"]


def rows(page, title):
    return card(page, title).locator("tbody tr")


def cells(page, title):
    """The table of a card as it stands, as a dict for each row."""
    script = """table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))"""
    headings, *others = card(page, title).locator("table").evaluate(script)
    return [dict(zip(headings, row, strict=True)) for row in others]


def start(page):
    button(page, "Start the job").click()


def expect_error_beside(page, label, text):
    control = field(page, label)
    expect(control).to_have_accessible_description(re.compile(text))
    expect(control).to_be_focused()
    expect(page.locator("[aria-invalid=true]")).to_have_count(1)

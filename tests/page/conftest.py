import os

import pytest
from playwright.sync_api import expect

from tests.page.support import NO_BROWSER, chromium, find_chromium
from tests.support.objectives import Objective
from tests.support.servers import PATIENCE, embedded

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="package")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(NO_BROWSER)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    with embedded(tmp_path_factory.mktemp("page"), checkpoint_seconds=1) as service:
        yield service


@pytest.fixture
def objective():
    with Objective() as objective:
        yield objective


@pytest.fixture
def page(browser, service):
    """A fresh tab. Its test fails on a script error, a breach of the security policy or a request to another host."""
    faults, origins = [], set()

    def note(message):
        # The browser also logs each refusal by the API, which the page expects and shows.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    with browser.new_context(base_url=service.url) as context:
        context.set_default_timeout(1000 * PATIENCE)
        context.on("request", lambda request: origins.add(request.url.split("/")[2]))
        page = context.new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(error.stack))
        yield page
        assert origins == {page.url.split("/")[2]}
    assert not faults

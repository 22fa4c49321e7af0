"""A service of one's own: empty, or behind keys."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from tests.page.support import TINY, button, card, field, job_names, legend, shown_job
from tests.support.servers import embedded


@pytest.fixture
def service(tmp_path):
    with embedded(tmp_path) as service:
        yield service


def test_an_empty_service_offers_snippets_that_work_and_an_example_whose_particles_can_be_watched(
    page, service, capsys
):
    page.goto("/")
    expect(page.get_by_role("heading", name="Run your first job")).to_be_visible()
    curl, python = page.locator("pre").all_inner_texts()
    button(page, "Run an example").click()
    job = shown_job(page)
    expect(card(page, "Marginals")).to_contain_text(re.compile(r"\d+ of \d+ settled"))
    expect(legend(page, "Acceptance rate")).to_be_visible()
    service.request("POST", f"/v1/jobs/{job}/pause")

    steps = [entry for entry in service.get(f"/v1/jobs/{job}/history")["items"] if entry["kind"] == "step"]
    shares = {"Effective sample size": "ess", "Diversity": "diversity", "Acceptance rate": "acceptance_rate"}
    for title, key in {"Inverse temperature": "inverse_temperature", **shares}.items():
        last = [step for step in steps if step.get(key) is not None][-1]
        expect(legend(page, title)).to_contain_text(f"Step{last['step'] + 1}Value")
        shown = legend(page, title).locator(".u-value").last.inner_text()
        assert float(shown.replace("%", "e-2")) == pytest.approx(last[key], rel=0.01)
    marginals = service.get(f"/v1/jobs/{job}/marginals")["marginals"]
    settled = sum(min(share, 1 - share) <= 0.02 for share in marginals)
    expect(card(page, "Marginals")).to_contain_text(f"{settled} of {len(marginals)} settled")

    assert json.loads(subprocess.check_output(curl, shell=True))["size"] == 2
    exec(python, {})
    assert "value=2.0" in capsys.readouterr().out


def test_where_keys_are_in_force_one_signs_in_and_is_signed_out_when_the_key_is_revoked(page, service):
    def sign_in(key):
        field(page, "API key").fill(key)
        field(page, "API key").press("Enter")

    service.key = service.command("keys", "create", "alice").strip()
    service.submit(TINY, name="alice's own", max_evaluations=10)
    page.goto("/")
    sign_in("wrong")
    expect(field(page, "API key")).to_have_accessible_description(re.compile("does not accept"))
    sign_in(f" {service.key} ")
    expect(job_names(page)).to_have_text(["alice's own"])
    assert page.evaluate("localStorage.length") == 0

    page.set_viewport_size({"width": 320, "height": 640})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 320)
    button(page, "Sign out").click()
    field(page, "Remember it on this device").check()
    sign_in(service.key)
    expect(job_names(page)).to_have_count(1)
    with page.context.new_page() as other_tab:
        other_tab.goto("/")
        expect(job_names(other_tab)).to_have_count(1)

    service.command("keys", "revoke", "alice")
    expect(page.get_by_text("You were signed out")).to_be_visible()
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0

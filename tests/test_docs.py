import json
import re

import pytest

import bitpeak
from bitpeak._algorithms.registry import ALGORITHMS
from bitpeak._formats import FORMATS
from tests.support.docs import ROOT, run_examples
from tests.support.runs import drive
from tests.support.servers import embedded

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_examples_of_the_readme_and_the_tutorial_run(tmp_path):
    with embedded(tmp_path) as service:
        variables = run_examples("README.md", tmp_path, service.url)
        tutorial = run_examples("docs/tutorial.md", tmp_path, service.url)
    assert variables["result"].assignment == {"a": 1, "b": 0, "c": 1}
    *tuned, posted = variables["__output__"].splitlines()
    assert any(line.startswith("assignment") for line in tuned)
    assert json.loads(posted)["status"] in ("queued", "running", "succeeded")
    assert tutorial["result"].assignment["kind"] == "store"


def test_the_examples_of_the_library_page_run(tmp_path):
    assert run_examples("docs/reference/python.md", tmp_path)["longer"].evaluations == 100


def test_the_examples_for_contributors_work_once_registered(tmp_path, monkeypatch):
    defined = run_examples("docs/how-to/contributing.md", tmp_path)
    monkeypatch.setitem(ALGORITHMS, "shaking", defined["ALGORITHM"])
    monkeypatch.setitem(FORMATS, "linear", defined["FORMAT"])
    (tmp_path / "shop.costs").write_text("3\n-1\n-2.5\n")
    options = {"algorithm": "shaking", "params": {"flips": 1}, "seed": 0, "max_evaluations": 100}
    assert drive(bitpeak.read(tmp_path / "shop.costs"), cut_every=1, **options).value == -3.5


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_between_pages_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), f"{path} does not exist"
        assert not anchor or anchor in anchors(target), f"{target.name} has no heading {anchor}"

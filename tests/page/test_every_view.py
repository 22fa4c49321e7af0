"""What holds for every view: a phone's width, both colour schemes and the security policy."""

import re

from playwright.sync_api import expect

from tests.page.support import job_names, variables
from tests.support.servers import eventually

# The canvas is looked up and read in one go, because a change of scheme replaces it.
HAS_CURVE_IN_ITS_COLOUR = """() => {
    const canvas = document.querySelector("canvas");
    if (!canvas?.width) return false;
    const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
    const hex = getComputedStyle(canvas).getPropertyValue("--series-0").slice(1).match(/../g).reverse().join("");
    return pixels.includes(parseInt(`ff${hex}`, 16));
}"""


def test_no_view_is_wider_than_a_phone_even_with_long_names_and_values(page, service, objective):
    objective.function = lambda x: x @ [123456789.123, -1, 2]
    problem = objective.problem(3, variables=["v" * 150, "b", "c"])
    job = service.solve(problem, name="W" * 200, algorithm="local_search", max_evaluations=8)
    page.set_viewport_size({"width": 320, "height": 640})
    views = {
        "jobs": job_names(page),
        f"jobs/{job['id']}": variables(page),
        "problems": page.locator("tbody a"),
        f"problems/{job['problem_id']}": variables(page),
        **{
            f"new?source={name}": page.locator("form") for name in ("file", "matrix", "callback", "external", "example")
        },
    }
    for path, content in views.items():
        page.goto(f"/#/{path}")
        expect(content.first).to_be_visible()
        expect(page.locator("html"), path).to_have_js_property("scrollWidth", 320)


def test_the_page_and_its_charts_follow_the_colour_scheme(page, service, objective):
    def brightness(style):
        return int(re.search(r"\d+", page.evaluate(f"getComputedStyle(document.body).{style}"))[0])

    job = service.solve(objective.problem(12), algorithm="local_search", max_evaluations=40, batch_size=4)
    page.goto(f"/#/jobs/{job['id']}")
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        assert (brightness("color") > brightness("backgroundColor")) == (scheme == "dark")
        eventually(lambda: page.evaluate(HAS_CURVE_IN_ITS_COLOUR))


def test_the_page_forbids_inline_code_and_other_hosts(service):
    policy = dict(
        part.split(maxsplit=1) for part in service.request("GET", "/").headers["Content-Security-Policy"].split(";")
    )
    assert policy.pop("require-trusted-types-for") == "'script'"
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}

"""The web page: static files that talk to the HTTP API like any other client, and so need no key themselves."""

import mimetypes
from importlib.metadata import distribution

from flask import Blueprint, Response, render_template, send_file

from bitpeak._algorithms.registry import ALGORITHMS
from bitpeak._formats import FORMATS, GRAPH_PROBLEMS

# Trusted types make the browser refuse every way of turning a string into markup.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
UPLOT_FILES = {"js": "youplot/vendor/uplot.iife.min.js", "css": "youplot/vendor/uplot.min.css"}

# Some Windows registries call scripts plain text, which browsers refuse to run as modules.
mimetypes.add_type("text/javascript", ".js")

blueprint = Blueprint("page", __name__, static_folder="static", static_url_path="/static", template_folder="templates")


@blueprint.get("/")
def index() -> str:
    choices = {"algorithms": list(ALGORITHMS), "formats": list(FORMATS), "graph_problems": GRAPH_PROBLEMS}
    return render_template("page.html", choices=choices)


@blueprint.get("/static/uplot.<any(js, css):ending>")
def uplot(ending: str) -> Response:
    return send_file(str(distribution("youplot").locate_file(UPLOT_FILES[ending])))


@blueprint.after_request
def protect(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = CONTENT_SECURITY_POLICY
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response

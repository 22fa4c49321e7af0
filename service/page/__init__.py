"""The web page: static files that talk to the HTTP API like any other client."""

from flask import Blueprint

blueprint = Blueprint("page", __name__, static_folder="static", static_url_path="/static")

"""Schemathesis makes requests from the OpenAPI document, and checks the replies against it.

The API under test has no workers and a stub resolver, so no generated address is looked up or called.
For a longer search, set API_FUZZ_EXAMPLES to the number of examples for each route.
"""

import os
import re

import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.service.examples import CALLBACK, EXTERNAL, QUBO, submit

EXAMPLES = int(os.environ.get("API_FUZZ_EXAMPLES", 4))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
    checks.response_headers_conformance,
]
ACCEPTS_VALID = checks.positive_data_acceptance
# No schema says that a matrix is square, or that a constraint's variables exist.
BEYOND_A_SCHEMA = ("POST /v1/problems", "POST /v1/jobs", "POST /v1/problems/{id}/variants")


def test_generated_requests_find_no_server_error_and_no_departure_from_the_specification(api):
    schema = schemathesis.openapi.from_dict(api.client.get("/openapi.json").json)
    schema.validate()
    schema.app = api.app
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 20
    for operation in operations:
        fuzz(api, operation)


def fuzz(api, operation):
    jobs = [submit(api.client, problem) for problem in (QUBO, EXTERNAL, CALLBACK)]
    # Jobs at rest, so that no request waits for a worker.
    for job in jobs:
        api.client.post(f"/v1/jobs/{job['id']}/pause")
    real_ids = [job["id" if operation.path.startswith("/v1/jobs") else "problem_id"] for job in jobs]
    cases = operation.as_strategy()
    if operation.path.startswith("/v1/"):
        cases |= operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(cases, st.sampled_from([*real_ids, None]))
    def check(case, real_id):
        if real_id and "{id}" in operation.path:
            case.path_parameters = {"batch_id": "1-0"} | (case.path_parameters or {}) | {"id": real_id}
        case.call_and_validate(checks=CHECKS if operation.label in BEYOND_A_SCHEMA else [*CHECKS, ACCEPTS_VALID])

    check()


def test_every_route_is_in_the_specification(api):
    paths = api.client.get("/openapi.json").json["paths"]
    described = {(method.upper(), path) for path in paths for method in paths[path]}
    served = {
        (method, re.sub("<(.*?)>", r"{\1}", rule.rule))
        for rule in api.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if "." not in rule.endpoint and rule.endpoint != "openapi"
    }
    assert described == served


def test_the_viewer_needs_no_other_host(client):
    links = re.findall(r'(?:src|href)="(.*?)"', client.get("/docs").text)
    assert len(links) == 4
    assert {client.get(f"/{link}").status_code for link in links} == {200}

"""Bodies and steps that many tests share."""

QUBO = {"type": "qubo", "sense": "max", "matrix": [[1, 2], [2, -3]]}
EXTERNAL = {"type": "external", "sense": "max", "size": 3}
CALLBACK = {"type": "callback", "sense": "max", "size": 3, "url": "https://objective.example/score"}


def submit(client, problem=QUBO, **options):
    body = options if "problem_id" in options else {"problem": problem, **options}
    response = client.post("/v1/jobs", json={"max_evaluations": 100} | body)
    assert response.status_code == 202, response.text
    return response.json


def store(client, problem):
    response = client.post("/v1/problems", json=problem)
    assert response.status_code in (200, 201), response.text
    return response.json["id"]


def refusal(response, status):
    """The detail of a problem document, which must have this status."""
    assert (response.status_code, response.mimetype) == (status, "application/problem+json"), response.text
    assert response.json["status"] == status and response.json["title"] and response.json["type"]
    return response.json["detail"]


def all_items(client, path, **query):
    items, cursor = [], None
    while True:
        page = client.get(path, query_string=query | {"cursor": cursor}).json
        items += page["items"]
        if (cursor := page["next"]) is None:
            return items

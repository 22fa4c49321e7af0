"""What a remote objective's evaluations show: as a table, in charts, and by variable."""

import numpy as np
from flask import Response

from models.catalog import OUT, STATES
from service import thinning, views
from service.job_entries import job_entries, page_of
from service.routing import Routes, reply
from service.schemas.findings import Effects, Overview, TablePage, TableQuery

routes = Routes("Findings")


@routes.add("GET", "/v1/jobs/{id}/table", query=TableQuery, replies={200: TablePage})
def read_table(id: str, query: TableQuery) -> Response:
    """Filter and sort the job's evaluations, together with the points that await a value."""
    with job_entries(id) as found:
        states, keys = found.entries["state"], found.keys(query.sort)
        matches = found.matching(query.search) & (not query.state or states == STATES.index(query.state))
        places, limit = (
            np.flatnonzero(matches),
            min(query.limit, views.solutions_a_page(found.job.problem.size, packed=False)),
        )
        items = found.items(page_of(-keys if query.descending else keys, places, query.cursor, limit))
    counts = dict(zip(STATES, np.bincount(states, minlength=len(STATES)).tolist(), strict=True))
    cursor = str(query.cursor + limit) if query.cursor + limit < len(places) else None
    return reply({"items": items, "next": cursor, "total": len(places), "counts": counts})


@routes.add("GET", "/v1/jobs/{id}/overview", replies={200: Overview})
def read_overview(id: str) -> Response:
    """Read the job's values and when its evaluators were busy, thinned to what a chart can show."""
    with job_entries(id) as found:
        entries, texts, sense = found.entries, found.texts, found.job.problem.sense
    values = entries["value"][entries["state"] < OUT]
    return reply({"scatter": thinning.scatter(values, sense), "timeline": thinning.timeline(entries, texts)})


@routes.add("GET", "/v1/jobs/{id}/effects", replies={200: Effects})
def list_effects(id: str) -> Response:
    """List which variables matter, which way, and how certain that is."""
    with job_entries(id) as found:
        sample = found.sample()
    return reply({"items": sample.effects(), "evaluations": len(sample.values)})

"""Liveness, readiness and metrics."""

from collections.abc import Iterator

from flask import Response, current_app
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

import bitpeak
from models import counters, listing
from service.context import backend
from service.errors import ApiError
from service.routing import Routes, reply
from service.schemas import replies

routes = Routes("Operations")


@routes.add("GET", "/healthz", replies={200: replies.Health})
def liveness() -> Response:
    """Tell that the process serves."""
    return reply({"status": "ok", "version": bitpeak.__version__})


@routes.add("GET", "/readyz", replies={200: replies.Readiness}, errors=(503,))
def readiness() -> Response:
    """Tell that jobs can be accepted.

    That needs a database that can be written, and not the broker.
    """
    try:
        current_app.extensions["database probe"].run()
    except TimeoutError:
        raise ApiError(503, "the database does not answer; try again shortly", {"Retry-After": "2"}) from None
    try:
        current_app.extensions["broker probe"].run()
    except Exception:
        return reply({"status": "degraded", "database": "ok", "broker": "down"})
    return reply({"status": "ok", "database": "ok", "broker": "ok"})


@routes.add("GET", "/metrics", replies={200: {"text/plain": str}}, errors=(503,))
def metrics() -> Response:
    """Read Prometheus metrics, over all workers and keys."""
    return Response(generate_latest(_StoredMetrics()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


class _StoredMetrics(Collector):
    def collect(self) -> Iterator[Metric]:
        with backend().database.read() as session:
            totals, by_status = counters.totals(session), listing.jobs_by_status(session)
        yield GaugeMetricFamily("bitpeak_queue_depth", "Jobs that wait for a worker.", totals.queue_depth)
        jobs = GaugeMetricFamily("bitpeak_jobs", "Stored jobs by status.", labels=["status"])
        for status, count in by_status.items():
            jobs.add_metric([status], count)
        yield jobs
        for name, meaning in {
            "evaluations": "Evaluations of all jobs.",
            "recoveries": "Jobs taken over after their worker's lease ran out.",
            "damaged_checkpoints": "Checkpoints that could not be read.",
            "callback_failures": "Requests to callbacks that failed.",
        }.items():
            yield CounterMetricFamily(f"bitpeak_{name}", meaning, getattr(totals, name))
        yield HistogramMetricFamily(
            "bitpeak_callback_latency_seconds",
            "How long callbacks took to answer.",
            [(floatToGoString(bound), count) for bound, count in totals.callback_buckets],
            totals.callback_seconds,
        )

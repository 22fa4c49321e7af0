"""From a request to a stored problem or a queued job. All checks and all slow work come before the transaction."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

import orjson
from flask import Response, request
from sqlalchemy.orm import Session

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._client.signatures import check_secret
from bitpeak._problems.base import Problem
from bitpeak._run.settings import Settings
from models import jobs, keys, listing, problems
from models.islands import MOST_WORKERS
from models.tables import REMOTE_TYPES, StoredProblem
from service import views
from service.context import backend, own_problem, owner
from service.errors import ApiError, within
from service.intake.problems import build_problem, check_names, initial_points
from service.intake.strict_json import LongTable
from service.intake.validation import validated, validated_problem
from service.routing import reply
from service.schemas.requests import CallbackRequest, ChangeRequest, ExternalRequest, JobRequest, LimitsRequest
from workers.backend import DEFAULT_TIMEOUT

_LONGEST_KEY = 255
IDEMPOTENCY_HEADER = {"Idempotency-Key": {"type": "string", "minLength": 1, "maxLength": _LONGEST_KEY}}
_OPTIONS = (*LimitsRequest.model_fields, "algorithm", "params", "seed", "batch_size", "top_k", "threads", "ordered")
_HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]{1,200}")
_HEADER_VALUE = re.compile(r"[\t\x20-\x7e\xa0-\xff]{0,16384}")
_OWN_HEADERS = ("host", "content-length", "content-encoding", "transfer-encoding", "connection")


@dataclass(frozen=True)
class Accepted:
    job: listing.JobRow
    is_replay: bool


def problem_from_json(document: Any) -> tuple[Problem, StoredProblem]:
    """The library's form of a posted problem, and a row that is not stored yet."""
    posted = validated_problem(document)
    problem = build_problem(posted, backend().settings.max_variables)
    columns: dict[str, Any] = {}
    if isinstance(posted, CallbackRequest | ExternalRequest):
        columns = {"type": posted.type, "timeout": posted.timeout}
    if isinstance(posted, CallbackRequest):
        _check_address(posted)
        columns |= {"url": posted.url, "headers": posted.headers, "secret": posted.secret}
    return problem, new_row(problem, **columns)


def changes_to(problem: StoredProblem, posted: ChangeRequest) -> dict[str, Any]:
    """The columns to set."""
    if problem.type not in REMOTE_TYPES:
        raise ApiError(409, f"a {problem.type} problem cannot be changed; post another")
    if problem.type != "callback" and (odd := posted.model_fields_set & {"url", "headers", "secret"}):
        raise InputError(f"{min(odd)} is for a callback, and this problem is external; leave it out")
    _check_address(posted)
    columns = posted.model_dump(exclude_unset=True)
    if problem.type == "callback" and columns.get("timeout", 0) is None:
        columns["timeout"] = DEFAULT_TIMEOUT
    return columns


def new_row(problem: Problem, **columns: Any) -> StoredProblem:
    check_names(problem)
    return problems.new_row(owner(), problem, **columns)


def store_problem(new: StoredProblem, further_fields: views.Document, *, brief: bool) -> Response:
    """Reply with the problem, or with an equal one that was stored before."""
    with backend().database.write() as session:
        keys.lock_owner(session, owner())
        is_new = problems.add_problem(session, new)
    with backend().database.read() as session:
        document = views.problem_view(session, own_problem(session, new.id), brief=brief)
    return reply(document | further_fields, 201 if is_new else 200, {"Location": f"/v1/problems/{new.id}"})


def submit_job(document: Any, *, brief: bool) -> Accepted:
    posted = validated(JobRequest, document)
    submission = _submission(posted, document, idempotency_key())
    with backend().database.read() as session:
        if replay := _replay(session, submission, brief):
            return replay
    problem, row = _problem_of(posted)
    settings = _settings(posted, problem)
    workers = _workers(posted, problem, settings)
    if posted.notify_url is not None:
        backend().guard.check("notify_url", posted.notify_url)
    with backend().database.write() as session:
        keys.lock_owner(session, owner())
        if replay := _replay(session, submission, brief):
            return replay
        check_room_for_a_job(session)
        if posted.problem_id is None:
            problems.add_problem(session, row)
        else:
            row = own_problem(session, row.id)
        job_id = jobs.create_job(session, row, settings, submission, workers)
        job = listing.find_job(session, owner(), job_id, brief=brief)
    for _ in range(workers):
        backend().bell.ring()
    return Accepted(job, is_replay=False)


def check_room_for_a_job(session: Session) -> None:
    limit = backend().settings.max_active_jobs
    if jobs.count_active(session, owner()) >= limit:
        mend = "wait for one to end, pause or cancel some, or raise BITPEAK_MAX_ACTIVE_JOBS"
        raise ApiError(
            429, f"you have {limit} jobs queued or running, which is the limit; {mend}", {"Retry-After": "5"}
        )


def idempotency_key() -> str | None:
    key = request.headers.get("Idempotency-Key")
    if key is not None and not (0 < len(key) <= _LONGEST_KEY and key.isascii() and key.isprintable()):
        mend = f"give from 1 to {_LONGEST_KEY} printable ASCII characters, such as a UUID"
        raise ApiError(422, f"Idempotency-Key is not usable; {mend}")
    return key


def check_points_at_once(field: str, count: float, size: int) -> None:
    if count * size > (limit := backend().settings.max_particle_bits):
        mend = f"give at most {limit // size}, or raise BITPEAK_MAX_PARTICLE_BITS"
        raise InputError(f"{field} is too large: it asks for {count:.0f} points of {size} bits at once; {mend}")


def _submission(posted: JobRequest, document: Any, key: str | None) -> jobs.Submission:
    check_secret("notify_secret", posted.notify_secret)
    digest = None
    if key is not None:
        # Spacing and the order of fields do not make another request.
        digest = hashlib.sha256(orjson.dumps(document, LongTable.digest, orjson.OPT_SORT_KEYS)).hexdigest()
    return jobs.Submission(posted.name, posted.notify_url, posted.notify_secret, key, digest)


def _replay(session: Session, submission: jobs.Submission, brief: bool) -> Accepted | None:
    if submission.idempotency_key is None:
        return None
    job = listing.job_with_idempotency_key(session, owner(), submission.idempotency_key, brief=brief)
    if job is None:
        return None
    if job.request_digest != submission.request_digest:
        raise ApiError(422, f"Idempotency-Key was used for the job {job.id}, with another body; give a new key")
    return Accepted(job, is_replay=True)


def _problem_of(posted: JobRequest) -> tuple[Problem, StoredProblem]:
    if (posted.problem is None) == (posted.problem_id is None):
        found = "missing" if posted.problem is None else "given beside problem_id"
        raise InputError(f"problem is {found}; give either a problem, or the problem_id of a stored one")
    if posted.problem_id is None:
        with within("problem."):
            return problem_from_json(posted.problem)
    with backend().database.read() as session:
        row = own_problem(session, posted.problem_id)
        return problems.load_problem(session, row), row


def _settings(posted: JobRequest, problem: Problem) -> Settings:
    options = {name: value for name in _OPTIONS if (value := getattr(posted, name)) is not None}
    if isinstance(particles := (posted.params or {}).get("particles"), int | float):
        # Before the library's own limit, which is higher.
        check_points_at_once("params.particles", particles, problem.size)
    settings = Settings.checked(problem, initial=initial_points(posted.initial, problem), **options)
    points_at_once = {
        "params.chains": settings.params.get("chains"),
        "batch_size": settings.batch_size and settings.batch_size * getattr(problem, "_concurrency", 1),
        "top_k": posted.top_k,
    }
    for field, count in points_at_once.items():
        check_points_at_once(field, count or 0, problem.size)
    return settings


def _workers(posted: JobRequest, problem: Problem, settings: Settings) -> int:
    workers = 1 if posted.workers is None else checks.integer("workers", posted.workers, 1, MOST_WORKERS)
    if workers > 1 and problem._is_remote:
        raise InputError("workers is for a matrix or polynomial; for more evaluators raise the problem's concurrency")
    if workers > (settings.limits.max_evaluations or workers):
        raise InputError(f"workers is {workers}, which is more than max_evaluations; give fewer")
    check_points_at_once("initial", workers * len(settings.initial), problem.size)
    return workers


def _check_address(posted: CallbackRequest | ChangeRequest) -> None:
    _check_headers(posted.headers or {})
    check_secret("secret", posted.secret)
    if "url" in posted.model_fields_set:
        backend().guard.check("url", posted.url)


def _check_headers(headers: dict[str, str]) -> None:
    """A header that is malformed may be a secret in the wrong place, so messages give its number only."""
    for number, (name, value) in enumerate(headers.items(), 1):
        if not _HEADER_NAME.fullmatch(name):
            raise InputError(f"headers has a malformed name in entry {number}; use letters, digits and hyphens")
        if not _HEADER_VALUE.fullmatch(value):
            raise InputError(f"headers has a malformed value in entry {number}; give one line of Latin-1 text")
        if name.lower() in _OWN_HEADERS:
            raise InputError(f"headers has {name}, which the service sets by itself; leave it out")

"""The Python client of the service."""

from bitpeak._client.client import Client
from bitpeak._client.errors import (
    AuthenticationError,
    ConflictError,
    JobError,
    NotFoundError,
    RequestError,
    ServiceError,
    UnreachableError,
)
from bitpeak._client.job import Job

__all__ = [
    "AuthenticationError",
    "Client",
    "ConflictError",
    "Job",
    "JobError",
    "NotFoundError",
    "RequestError",
    "ServiceError",
    "UnreachableError",
]

"""What can go wrong between a client and the service."""

from bitpeak._base.errors import BitpeakError, InputError


class ServiceError(BitpeakError):
    """The service did not do what was asked. `status` is the HTTP status and `field` the field at fault, if known."""

    def __init__(self, detail: str, status: int | None = None, field: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status
        self.field = field


class UnreachableError(ServiceError, ConnectionError):
    """No answer came, or only word that the service is down, for as long as the client kept trying."""


class AuthenticationError(ServiceError):
    """The API key is missing, wrong or revoked."""


class NotFoundError(ServiceError):
    """There is no such job, problem or batch, or it belongs to another key."""


class ConflictError(ServiceError):
    """The job's status or type does not allow this."""


class RequestError(ServiceError, InputError):
    """The service refused a problem, a file or an option."""


class JobError(ServiceError):
    """The job failed, or has no solution to report."""


BY_STATUS: dict[int, type[ServiceError]] = {
    **dict.fromkeys((400, 413, 415, 422), RequestError),
    **dict.fromkeys((401, 403), AuthenticationError),
    404: NotFoundError,
    409: ConflictError,
    **dict.fromkeys((502, 503, 504), UnreachableError),
}

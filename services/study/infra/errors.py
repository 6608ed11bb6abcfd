"""The errors that operations raise. Each message is fit to show to whoever asked."""


class StudyError(Exception):
    """The base of every error that an operation raises on purpose."""


class UnauthenticatedError(StudyError):
    """There is no valid token."""


class ForbiddenError(StudyError):
    """The caller may see the record, but not do this."""


class NotFoundError(StudyError):
    """There is no such record, or none that the caller may see."""


class ConflictError(StudyError):
    """The request clashes with another record."""


class InvalidError(StudyError):
    """The input cannot be right."""


class RowsError(InvalidError):
    """Some rows of a file are wrong."""

    def __init__(self, by_row: dict[int, str]) -> None:
        number, cause = next(iter(by_row.items()))
        more = " `errors` lists the others, up to a hundred." if len(by_row) > 1 else ""
        super().__init__(f"Nothing was imported. Row {number}: {cause}{more}")
        self.by_row = by_row


class RateLimitError(StudyError):
    """The caller is over the limit of requests."""


class UnavailableError(StudyError):
    """A part of the service is down. The same request may work later."""


class SetupError(StudyError):
    """The operator has to put something right before the service can run."""

"""The one error that the service raises on purpose."""

import errno
import sqlite3

from ladmap._errors import FeaturesError, InputError, LabelsError, RevisionError


class Problem(Exception):
    """An HTTP status, a stable `code`, and a `detail` that says what to do."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        headers: dict[str, str] | None = None,
        **extra: object,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail
        self.headers, self.extra = headers or {}, extra


def refusal(error: InputError) -> Problem:
    codes = {
        LabelsError: "invalid_labels",
        RevisionError: "invalid_revision",
        FeaturesError: "different_features",
    }
    return Problem(422, codes.get(type(error), "invalid_option"), str(error))


def not_found(kind: str) -> Problem:
    return Problem(404, "not_found", f"No such {kind}. GET /v1/{kind}s lists yours.")


def storage_full(cause: str = "The server's disk is full") -> Problem:
    detail = f"{cause}, so nothing was stored. Delete old jobs or run `ladmap prune`."
    return Problem(507, "storage_full", detail)


def is_disk_full(error: BaseException) -> bool:
    cause = getattr(error, "orig", error)
    return (
        getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        or getattr(cause, "sqlstate", None) == "53100"
        or getattr(cause, "sqlite_errorcode", None)
        in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
    )

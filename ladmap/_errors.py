"""The one exception that the client raises on purpose."""


class ServiceError(Exception):
    """`status` is the HTTP status. It is None for a failed job or an unreachable service."""

    def __init__(self, status: int | None, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status, self.code, self.detail = status, code, detail

    def __str__(self) -> str:
        return self.detail

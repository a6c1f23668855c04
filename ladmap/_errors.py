"""The exceptions that the client and the solver raise on purpose."""


class ServiceError(Exception):
    """`status` is the HTTP status. It is None for a failed job or an unreachable service."""

    def __init__(self, status: int | None, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status, self.code, self.detail = status, code, detail

    def __str__(self) -> str:
        return self.detail


class InputError(ValueError):
    """The data or an option cannot be used. The message says why, and what to do."""


class LabelsError(InputError):
    """Known or true labels cannot be used."""


class RevisionError(InputError):
    """A revision's edits cannot be made."""


class FeaturesError(InputError):
    """The data has other features than the fit that it is to follow."""


class ModelFileError(InputError):
    """A model file is damaged, too large, or newer than this release."""


class ColumnError(InputError):
    """A table lacks the columns that were named, or they cannot be used as asked."""


class CellError(InputError):
    """One cell of a table cannot be read. `row` and `column` count from 1."""

    def __init__(self, message: str, row: int = 0, column: int = 0) -> None:
        super().__init__(message)
        self.row, self.column = row, column

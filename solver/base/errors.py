"""The one exception that the solver raises on purpose."""


class InputError(ValueError):
    """The data or an option cannot be used. The message says why, and what to do."""


class LabelsError(InputError):
    """Known labels that cannot be used."""


class RevisionError(InputError):
    """Edits that cannot be made."""


class ColumnError(InputError):
    """Columns that a table does not have, or that cannot be used as asked."""


class CellError(InputError):
    """One cell of a table that cannot be read. `row` and `column` count from 1."""

    def __init__(self, message: str, row: int = 0, column: int = 0) -> None:
        super().__init__(message)
        self.row, self.column = row, column

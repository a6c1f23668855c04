"""The one exception that the solver raises on purpose."""


class InputError(ValueError):
    """The data or an option cannot be used. The message says why, and what to do."""


class LabelsError(InputError):
    """Known labels that cannot be used."""


class RevisionError(InputError):
    """Edits that cannot be made."""

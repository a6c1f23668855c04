"""The one exception that the solver raises on purpose."""


class InputError(ValueError):
    """The data or an option cannot be used. The message says why, and what to do."""

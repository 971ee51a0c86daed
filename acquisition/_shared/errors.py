"""The error that bad input raises."""


class InputError(ValueError):
    """A file, record or option cannot be used. The message names the cause and the remedy."""

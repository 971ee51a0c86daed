"""The error that instrument trouble raises."""


class InstrumentError(RuntimeError):
    """An instrument is unreachable, refused a command, or cannot do what is asked safely."""

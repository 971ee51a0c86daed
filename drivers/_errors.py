"""The error that instrument trouble raises."""


class InstrumentError(RuntimeError):
    """An instrument is unreachable, refused a command, or cannot do what is asked safely."""


class LinkError(InstrumentError):
    """A reply was lost or unreadable. The command may or may not have been carried out."""


class SamplesLostError(InstrumentError):
    """A record has a gap. The digitizer can still take a new one."""

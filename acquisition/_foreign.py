"""Other libraries' objects. Recognising one needs none of the readers, which are slow to import."""

from collections.abc import Mapping

from ._records import Run


def is_foreign(given: object) -> bool:
    """Whether `as_run` is the way to read an object."""
    return isinstance(given, Mapping) or any(
        base.__module__.startswith("xarray.") for base in type(given).__mro__
    )


def as_run(given: object, name: str, fs: float | None = None) -> Run:
    from ._readers import read_object

    return read_object(given, name, fs)

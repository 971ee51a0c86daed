"""How a fit or a comparison says that something is wrong."""

from dataclasses import dataclass

from ..acquisition._shared.errors import InputError


class FitError(InputError):
    """The data holds no decay that a model can be fitted to. The message names the cause."""


@dataclass(frozen=True)
class Notice:
    """A warning that a result carries: a stable `code`, and a `message` that ends with the remedy."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"Warning [{self.code}]: {self.message}"

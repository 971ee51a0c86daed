"""Named random parameters, any of which the caller may fix."""

from collections.abc import Mapping, Sequence
from zlib import crc32

import numpy as np

Value = float | str


class Draw:
    """Each name has a random stream of its own, so fixing one parameter leaves the others as they were.

    A name keeps its first value. A family can thus narrow the range of a parameter that all have.
    """

    def __init__(self, family: str, seed: int, given: Mapping[str, Value]) -> None:
        self.family, self.seed, self._given = family, seed, given
        self.values: dict[str, Value] = {}

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(self.family.encode()), crc32(name.encode())])

    def uniform(self, name: str, low: float, high: float) -> float:
        return float(self._keep(name, self.stream(name).uniform(low, high)))

    def log(self, name: str, low: float, high: float) -> float:
        """Uniform in the logarithm, between two numbers of one sign."""
        return float(self._keep(name, low * (high / low) ** self.stream(name).random()))

    def choice(self, name: str, options: Sequence[str]) -> str:
        return str(self._keep(name, options[int(self.stream(name).integers(len(options)))]))

    def _keep(self, name: str, drawn: Value) -> Value:
        return self.values.setdefault(name, self._given.get(name, drawn))

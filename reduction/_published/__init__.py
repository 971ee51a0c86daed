"""The algorithm of Bettini, Kaszás, Zybach, Dual and Haller, Chaos (2025), step for step."""

from ._method import fit_published
from ._oblique import oblique_projection
from ._subspace import slow_subspace

__all__ = ["fit_published", "oblique_projection", "slow_subspace"]

"""The algorithm of Bettini, Kaszás, Zybach, Dual and Haller, Chaos (2025), step for step."""

from .method import fit_published
from .oblique import oblique_projection
from .subspace import slow_subspace

__all__ = ["fit_published", "oblique_projection", "slow_subspace"]

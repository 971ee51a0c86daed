"""Synthetic ring-downs of true equations of motion, and how a fit fares on them.

`build("duffing", seed=3, cubic=1.0)` gives a case, whose other parameters are drawn from the seed.
`errors(model, case)` measures a model against its true backbone, and `judge(case)` fits it for a verdict.
"""

from ._case import Case
from ._families import FAMILIES, HIDDEN, build
from ._truth import TrueBackbone
from ._verdict import MILD_WARNINGS, Errors, Judgement, errors, judge

__all__ = [
    "FAMILIES",
    "HIDDEN",
    "MILD_WARNINGS",
    "Case",
    "Errors",
    "Judgement",
    "TrueBackbone",
    "build",
    "errors",
    "judge",
]

"""Comparing what a release reads with what the one that wrote the file recorded."""

import pytest

# What is integrated or interpolated may move a little with the method; the rest only with rounding.
TOLERANCES = {"prediction": {"abs": 1e-5}, "responses": {"rel": 2e-4}}


def assert_holds(found, recorded, place="", tolerance=None):
    """`found` may have keys that were added later."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(found[key], value, f"{place}/{key}", TOLERANCES.get(key, tolerance))
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), place
        for index, pair in enumerate(zip(found, recorded, strict=True)):
            assert_holds(*pair, f"{place}/{index}", tolerance)
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, **(tolerance or {"rel": 1e-7})), place
    else:
        assert found == recorded, place

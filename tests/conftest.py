"""Fixtures and settings for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

# Seeded and untimed, so that a result never depends on luck or on the machine's load.
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The folder of public measurements, which belong to their authors and are not in the repository."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SSMRIG_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip(f"no public measurements in {folder}; set SSMRIG_DATA to their folder")
    return folder

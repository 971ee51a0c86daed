"""Fixtures for the tests of file readers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from ssmrig.acquisition import Run, load


@pytest.fixture(scope="session")
def read(tmp_path_factory: pytest.TempPathFactory) -> Callable[..., Run]:
    """Save text or bytes to a file, and load that with the given options."""
    path: Path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save_and_load(content: str | bytes, **options: Any) -> Run:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return save_and_load

"""What gets installed, and what importing it costs."""

import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("acquisition", "drivers", "protocols", "reduction", "simulators")


def test_the_wheel_holds_every_file_of_the_tree_under_ssmrig(tmp_path: Path) -> None:
    # A copy, because setuptools would add stale files from an earlier build/ in the checkout.
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    tree = {
        f"ssmrig/{path.relative_to(tmp_path).as_posix()}" for path in tmp_path.rglob("*") if path.is_file()
    }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)

    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True)

    with ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == tree


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("ssmrig.protocols.cli", {"numpy", "pydantic", "pyvisa"}),
        ("ssmrig.acquisition", {"numba", "pandas", "pyvisa", "scipy", "zarr"}),
        ("ssmrig.reduction", {"pyvisa", "zarr", "ssmrig.acquisition._readers", "ssmrig.reduction._report"}),
    ],
)
def test_an_import_loads_no_library_that_it_can_do_without(module: str, unwanted: set[str]) -> None:
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not unwanted & set(loaded.stdout.split())

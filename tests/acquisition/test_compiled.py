"""Compiled kernels are cached, never stale, and run where nothing can be written."""

import os
import subprocess
import sys

import pytest

INNER = """
from ssmrig.acquisition._shared.jit import compiled
GAIN = {gain}
@compiled
def inner(x):
    return x + {shift}
"""
OUTER = """
from ssmrig.acquisition._shared.jit import compiled
from {source} import {name}
@compiled
def outer(x):
    return {formula}
"""
MAIN = "from top import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


def run(folder, **variables):
    """The result, whether it came from the cache, and the warnings of a new process."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", MAIN]
    done = subprocess.run(command, cwd=folder, env=inherited | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    value, hits = map(int, done.stdout.split())
    return value, bool(hits), done.stderr


@pytest.fixture
def package(tmp_path):
    """A kernel that calls another file's kernel, which calls a third's."""
    (tmp_path / "low.py").write_text(INNER.format(gain=2, shift=10))
    (tmp_path / "mid.py").write_text(OUTER.format(source="low", name="inner", formula="inner(x)"))
    (tmp_path / "top.py").write_text(OUTER.format(source="mid", name="outer as mid", formula="mid(x)"))
    return tmp_path


def test_a_change_to_a_kernel_two_files_away_is_not_missed(package):
    assert [run(package), run(package)] == [(11, False, ""), (11, True, "")]
    (package / "low.py").write_text(INNER.format(gain=2, shift=20))
    assert run(package) == (21, False, "")


def test_a_change_to_an_imported_constant_is_not_missed(package):
    (package / "top.py").write_text(OUTER.format(source="low", name="GAIN", formula="GAIN * x"))
    assert run(package)[0] == 2
    (package / "low.py").write_text(INNER.format(gain=3, shift=10))
    assert run(package)[0] == 3


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not take its cache folder from HOME")
def test_an_unwritable_package_caches_at_home_or_else_runs_with_one_warning(package):
    blocked = package / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root, which permissions would not
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(package / "home"))
    assert [run(package, **home), run(package, **home)] == [(11, False, ""), (11, True, "")]
    value, cached, warnings = run(package, **dict.fromkeys(home, str(blocked)))
    assert (value, cached, warnings.count("set NUMBA_CACHE_DIR")) == (11, False, 1)

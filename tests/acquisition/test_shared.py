"""The one JSON converter and the one atomic writer."""

import errno
import json
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest

from ssmrig.acquisition._shared.atomic_write import replacing, replacing_all
from ssmrig.acquisition._shared.strict_json import plain


@dataclass
class Point:
    rate: complex
    file: Path


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.array([[1.5, np.nan], [np.inf, -np.inf]]), "[[1.5, null], [null, null]]"),
        ((np.int64(3), np.bool_(True), np.float32(0.5), np.str_("a"), None), '[3, true, 0.5, "a", null]'),
        (np.array([1 - 2j, complex(np.nan, 1)]), "[[1.0, -2.0], [null, 1.0]]"),
        (MappingProxyType({np.int64(1): Point(2j, Path("a"))}), '{"1": {"rate": [0.0, 2.0], "file": "a"}}'),
    ],
)
def test_values_become_strict_json(value, text):
    assert json.dumps(plain(value), allow_nan=False) == text


def test_what_json_cannot_hold_is_refused():
    with pytest.raises(TypeError, match="cannot hold"):
        plain({"flags": {"clipped"}})


def test_a_failed_write_keeps_the_old_file_and_names_it(tmp_path):
    def write_half():
        with replacing(path) as file:
            file.write("new")
            raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "model.json").write_text("old")
    with pytest.raises(OSError, match="No space") as caught:
        write_half()
    assert (caught.value.filename, path.read_text(), list(tmp_path.iterdir())) == (str(path), "old", [path])


def test_files_appear_together(tmp_path):
    paths = [tmp_path / "new" / name for name in ("a.csv", "b.csv")]
    with replacing_all(paths) as drafts:
        for draft in drafts:
            draft.write_text(draft.name)
        assert not any(path.exists() for path in paths)
    assert {path: path.read_text() for path in paths[0].parent.iterdir()} == {
        path: path.name for path in paths
    }


def test_a_file_that_a_viewer_holds_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals, rename = [PermissionError(errno.EACCES, "in use")] * 2, Path.replace

    def rename_when_free(old, new):
        if refusals:
            raise refusals.pop()
        rename(old, new)

    monkeypatch.setattr(Path, "replace", rename_when_free)
    with replacing(tmp_path / "a.txt") as file:
        file.write("new")
    assert (tmp_path / "a.txt").read_text() == "new"

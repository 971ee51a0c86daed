"""NumPy's .npy and .npz files. Arrays of Python objects are never unpickled."""

import math
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np

from ..parts import Part
from ..table import check_bytes, check_values
from .struct_fields import Unreadable
from .structs import simplified, tree_parts

_PICKLED = Unreadable("holds pickled objects, which are unsafe to load; save plain arrays of numbers")


def read_npy(path: Path, notes: list[str]) -> list[Part]:
    with path.open("rb") as file:
        return list(tree_parts(_node(file), "the array", {}, notes))


def read_npz(path: Path, notes: list[str]) -> list[Part]:
    tree = {}
    with ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with archive.open(name) as file:
                tree[name.removesuffix(".npy")] = _node(file)
    return list(tree_parts(tree, "", {}, notes))


def _node(file: IO[bytes]) -> object:
    """The header is read first, since NumPy sets aside whatever memory it asks for."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return _PICKLED
    check_values(math.prod(shape))
    check_bytes(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return simplified(npy.read_array(file, allow_pickle=False))

"""MATLAB files: versions 4 to 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

import math
import struct
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from ._binary import MOST_BYTES, check_bytes, library
from ._parts import Part
from ._trees import Unreadable, simplified, tree_parts

_OBJECT = Unreadable("is a MATLAB object, such as a table or a timeseries; save its columns as plain arrays")
_HEADER_BYTES = 128
# Types of the elements in a version 5 file: numbers and text, a variable, and a compressed variable.
_PLAIN, _MATRIX, _COMPRESSED = {*range(1, 8), 9, 12, 13, 16, 17, 18}, 14, 15
# How many plain elements a real variable has, by class: cell, struct, object, text, sparse, and numbers.
_PLAIN_ELEMENTS = {1: 3, 2: 5, 3: 6, 4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)
_SPARSE, _OPAQUE = 5, (16, 17)
_NUMERIC_CLASSES = {"double", "single", "", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
# Each array of a version 7.3 file takes a moment to open, and counts as at least this many bytes.
_BYTES_AN_ARRAY = 20_000


def read_matlab(path: Path, notes: list[str]) -> list[Part]:
    content = path.read_bytes()
    if all(content[:4]):  # Version 4 begins with a small integer, and later ones with text.
        content = _unpacked(content)
    variables = library("scipy.io").loadmat(BytesIO(content))
    del content
    tree = {name: _node(value) for name, value in variables.items() if not name.startswith("__")}
    if "None" in tree:  # SciPy's name for objects, whose own names it does not read.
        tree["a variable"] = tree.pop("None")
    return list(tree_parts(tree, "", {}, notes))


def read_matlab_hdf5(path: Path, notes: list[str]) -> list[Part]:
    h5py = library("h5py")
    with h5py.File(path, "r", locking=False) as file:
        tree = _Hdf5(h5py, file).node(file)
    return list(tree_parts(tree, "", {}, notes))


def _unpacked(content: bytes) -> bytes:
    """The file without compression, checked for size and structure: SciPy crashes on a damaged tag."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    pieces, at, total = [content[:_HEADER_BYTES]], _HEADER_BYTES, 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        element = content[at : at + 8 + size]
        if len(element) < 8 + size:
            raise ValueError("it ends inside a variable")
        at += len(element)
        if kind == _COMPRESSED:
            packed = memoryview(element)[8:]
            _, stated = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed, 8))
            check_bytes(total + stated)
            element = zlib.decompressobj().decompress(packed, min(stated, MOST_BYTES) + 9)
        total += len(element)
        _check_tags(memoryview(element), order)
        pieces.append(element)
    return b"".join(pieces)


def _check_tags(elements: memoryview, order: str) -> list[memoryview]:
    """Check the variables among some elements, and return the data of the other elements."""
    at, plain = 0, []
    while at < len(elements):
        kind, size = struct.unpack_from(f"{order}II", elements, at)
        if kind >> 16:  # Up to four bytes of data share the tag's eight.
            kind, size = kind & 0xFFFF, 0
        data = elements[at + 8 : at + 8 + size]
        if (kind not in _PLAIN and kind != _MATRIX) or len(data) < size:
            raise ValueError("a variable is malformed")
        if kind != _MATRIX:
            plain.append(data)
        elif size:
            _check_variable(data, order)
        at += 8 + size + -size % 8
    return plain


def _check_variable(data: memoryview, order: str) -> None:
    plain = _check_tags(data, order)
    flags, _ = struct.unpack(f"{order}II", plain[0])
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    if kind in _OPAQUE:
        return
    shape = np.frombuffer(plain[1], f"{order}i4").tolist()
    too_large = kind != _SPARSE and math.prod(shape) > len(data)
    if len(plain) - is_complex != _PLAIN_ELEMENTS.get(kind) or len(shape) < 2 or too_large:
        raise ValueError("a variable does not match its header")


def _node(value: object) -> object:
    """What SciPy returns, as a tree."""
    if type(value) is not np.ndarray:
        return _OBJECT if type(value).__name__ in ("MatlabOpaque", "MatlabObject") else None
    if names := value.dtype.names:
        return _nested([{name: _node(item[name]) for name in names} for item in value.flat], value.shape)
    if value.dtype.kind == "O":
        return _nested([_node(item) for item in value.flat], value.shape)
    return simplified(value)


def _nested(items: list[Any], shape: tuple[int, ...]) -> object:
    """The cells of an array as one item, a list, or a list of rows."""
    if len(items) == 1:
        return items[0]
    if len(items) in (0, *shape):
        return items
    return [items[start : start + shape[-1]] for start in range(0, len(items), shape[-1])]


class _Hdf5:
    """Reads a version 7.3 file into a tree, and counts what that takes."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file, self._bytes = h5py, file, 0

    def node(self, item: Any) -> object:
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind in ("logical", "function_handle", "string") or {"MATLAB_empty", "MATLAB_sparse"} & {
            *item.attrs
        }:
            return None
        if kind not in {*_NUMERIC_CLASSES, "struct", "cell", "char"}:
            return _OBJECT
        if isinstance(item, self._h5py.Group):
            return self._struct(item)
        array = self._array(item)
        if array.dtype.kind == "O":
            return _nested([self.node(self._file[link]) for link in array.flat], array.shape)
        if kind == "char":
            return simplified(np.array(["".join(map(chr, row)) for row in array.reshape(len(array), -1)]))
        return simplified(array["real"] + 1j * array["imag"] if array.dtype.names else array)

    def _struct(self, group: Any) -> object:
        # HDF5 sorts the fields, but their own order says which unit is whose.
        stated = group.attrs.get("MATLAB_fields", ())
        stated = self._array(self._file[stated]) if isinstance(stated, self._h5py.Reference) else stated
        ordered = [b"".join(letters).decode() for letters in stated]
        stored = [name for name in group if not name.startswith("#")]
        names = [name for name in dict.fromkeys([*ordered, *stored]) if name in stored]
        if not all(isinstance(group.get(name, getlink=True), self._h5py.HardLink) for name in names):
            raise InputError("it links to data elsewhere; save the arrays themselves")
        self._count(0)
        fields = {name: group[name] for name in names}
        # In an array of structs, each field is a list of references that has no class.
        if fields and all(
            getattr(field, "dtype", None) == "O" and "MATLAB_class" not in field.attrs
            for field in fields.values()
        ):
            rows = zip(*(self._array(field).flat for field in fields.values()), strict=True)
            items = [
                {name: self.node(self._file[link]) for name, link in zip(names, row, strict=True)}
                for row in rows
            ]
            return _nested(items, (len(items),))
        return {name: self.node(field) for name, field in fields.items()}

    def _array(self, dataset: Any) -> np.ndarray[Any, Any]:
        if dataset.is_virtual or dataset.external:
            raise InputError("it links to data elsewhere; save the arrays themselves")
        self._count(math.prod(dataset.shape) * max(dataset.dtype.itemsize, 8))
        return np.asarray(dataset[()]).T  # MATLAB stores by columns.

    def _count(self, size: int) -> None:
        self._bytes += max(size, _BYTES_AN_ARRAY)
        check_bytes(self._bytes)

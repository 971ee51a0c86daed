"""MATLAB files of versions 4 to 7, which SciPy reads once they are checked."""

import math
import struct
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..parts import Part
from ..table import MOST_BYTES, check_bytes
from .libraries import library
from .struct_fields import Unreadable
from .structs import simplified, tree_parts

OBJECT = Unreadable("is a MATLAB object, such as a table or a timeseries; save its columns as plain arrays")
_HEADER_BYTES = 128
# Types of the elements in a version 5 file: numbers and text, a variable, and a compressed variable.
_PLAIN, _MATRIX, _COMPRESSED = {*range(1, 8), 9, 12, 13, 16, 17, 18}, 14, 15
# How many plain elements a real variable has, by class: cell, struct, object, text, sparse, and numbers.
_PLAIN_ELEMENTS = {1: 3, 2: 5, 3: 6, 4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)
_SPARSE, _OPAQUE = 5, (16, 17)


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
        return OBJECT if type(value).__name__ in ("MatlabOpaque", "MatlabObject") else None
    if names := value.dtype.names:
        return nested([{name: _node(item[name]) for name in names} for item in value.flat], value.shape)
    if value.dtype.kind == "O":
        return nested([_node(item) for item in value.flat], value.shape)
    return simplified(value)


def nested(items: list[Any], shape: tuple[int, ...]) -> object:
    """The cells of an array as one item, a list, or a list of rows."""
    if len(items) == 1:
        return items[0]
    if len(items) in (0, *shape):
        return items
    return [items[start : start + shape[-1]] for start in range(0, len(items), shape[-1])]

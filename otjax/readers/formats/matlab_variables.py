"""The variables of a file that MATLAB or Octave saved: formats 4 to 7, 7.3, and Octave's text."""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import DataError
from .cells import MAX_CELLS, MAX_EXPANDED_BYTES, check_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_IS_COMPLEX = 0x800
_CELL, _STRUCT, _TEXT = 1, 2, 4
_NUMERIC_CLASSES = range(6, 16)
_NUMERIC_TYPES = frozenset([1, 2, 3, 4, 5, 6, 7, 9, 12, 13])
_OCTAVE = re.compile(rb"(?:[#%] Created by Octave.*\s+)?[#%] name: ")
_OCTAVE_NAME = re.compile(rb"(?m)^[#%] name: (.*)\n")
_OCTAVE_ENTRY = re.compile(rb"[#%] (?!name:)([a-z_]+): *(.*)\n")
_DEEPEST = 30


class Unread(NamedTuple):
    """A variable that is not numbers, text, a struct or a cell."""

    kind: str


class Cells(NamedTuple):
    """`items` go down the columns."""

    shape: tuple[int, ...]
    items: list[Any]


def is_matlab_file(content: bytes) -> bool:
    return content.startswith(b"MATLAB ") or bool(_OCTAVE.match(content)) or b"\0" in content[:20]


def read_variables(content: bytes) -> dict[str, Any]:
    """Arrays have two axes, of floats, truth values or single characters. A struct is a dict."""
    try:
        with warnings.catch_warnings():
            # SciPy only warns of a variable that it cannot read, or that is there twice.
            warnings.simplefilter("error")
            if _OCTAVE.match(content):
                return _read_octave(content)
            return _read_hdf5(content) if content.startswith(b"MATLAB 7.3") else _read_classic(content)
    except DataError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in SciPy's or HDF5's reader.
        raise DataError(
            f"it is damaged, or not in a format of MATLAB or Octave ({error}). Save it with save('-v7', ...)."
        ) from error


class _Count:
    def __init__(self) -> None:
        self._cells = 0

    def add(self, shape: Any) -> None:
        self._cells += max(math.prod(max(int(size), 1) for size in shape), 1)
        check_size(self._cells, MAX_CELLS, "cells")


def _read_classic(content: bytes) -> dict[str, Any]:
    import scipy.io

    unread: dict[str, Any] = {}
    if scipy.io.matlab.matfile_version(io.BytesIO(content))[0] == 1:
        content, unread = _checked(content)
    else:
        count = _Count()
        for _, shape, _ in scipy.io.whosmat(io.BytesIO(content)):
            count.add(shape)
    loaded = scipy.io.loadmat(io.BytesIO(content), chars_as_strings=False)
    # SciPy tells logical arrays from small integers only with `mat_dtype`, which drops complex parts.
    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        typed = scipy.io.loadmat(io.BytesIO(content), chars_as_strings=False, mat_dtype=True)
    return {name: _converted(one, typed[name]) for name, one in loaded.items() if name[:2] != "__"} | unread


def _converted(array: Any, typed: Any) -> Any:
    if not isinstance(array, np.ndarray) or array.ndim != 2:
        return Unread("sparse, or of more than two dimensions")
    if array.dtype.names is not None:
        if array.size != 1:
            return Unread("an array of structs")
        return {name: _converted(array[name].item(), typed[name].item()) for name in array.dtype.names}
    if array.dtype == object:
        return Cells(array.shape, list(map(_converted, array.ravel("F"), typed.ravel("F"), strict=True)))
    return array.astype(
        {"U": "U1", "c": "complex"}.get(array.dtype.kind, bool if typed.dtype == bool else float)
    )


def _checked(content: bytes) -> tuple[bytes, dict[str, Unread]]:
    """The file without its objects, after checking what SciPy takes on trust and can crash on."""
    order, expanded = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">", 0
    kept, unread, count = [content[:_HEADER_BYTES]], {}, _Count()
    for kind, variable in _elements(content[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(variable, MAX_EXPANDED_BYTES - expanded + 1)
            expanded += len(unpacked)
            check_size(expanded, MAX_EXPANDED_BYTES, "bytes once unpacked")
            _, variable = next(_elements(unpacked, order))
        name = next((part for kind, part in _elements(variable, order) if kind == 1), b"").decode("latin-1")
        if name and _is_plain(variable, order, count, 0):
            kept += [struct.pack(order + "II", _MATRIX, len(variable)), variable]
        elif name:
            unread[name] = Unread("an object, a function or sparse, or holds one")
    return b"".join(kept), unread


def _is_plain(variable: bytes, order: str, count: _Count, depth: int) -> bool:
    if not variable:
        return True
    flags = struct.unpack_from(order + "I", variable, 8)[0]
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMERIC_CLASSES) or depth > _DEEPEST:
        return False
    _, (_, shape), _, *parts = _elements(variable, order)
    count.add(np.frombuffer(shape, order + "i4"))
    if kind in (_CELL, _STRUCT):
        inner = parts[2 * (kind == _STRUCT) :]
        return all(form == _MATRIX and _is_plain(part, order, count, depth + 1) for form, part in inner)
    allowed = _NUMERIC_TYPES | ({16, 17, 18} if kind == _TEXT else set())
    if len(parts) != 1 + bool(flags & _IS_COMPLEX) or not allowed.issuperset(form for form, _ in parts):
        raise ValueError("a variable has no valid type")
    return True


def _elements(content: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(content):
        kind, size = struct.unpack_from(order + "II", content, start)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, content[start + 4 : start + 4 + min(kind >> 16, 4)]
            start += 8
            continue
        end = start + 8 + size
        if end > len(content):
            raise ValueError("it is cut short")
        yield kind, content[start + 8 : end]
        start = end if kind == _COMPRESSED else end + -size % 8


def _read_hdf5(content: bytes) -> dict[str, Any]:
    import h5py

    count = _Count()

    def fields(group: Any, depth: int) -> dict[str, Any]:
        # Links and external storage could name other files.
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: read(group[name], depth + 1) for name in own if not name.startswith("#")}

    def read(node: Any, depth: int) -> Any:
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        count.add(getattr(node, "shape", ()))
        if isinstance(node, h5py.Group):
            return (
                fields(node, depth) if kind == "struct" and depth < _DEEPEST else Unread(f"of class {kind}")
            )
        is_known = kind.startswith(("double", "single", "int", "uint", "logical", "char")) or kind == "cell"
        if node.external or node.is_virtual or node.ndim > 2 or depth > _DEEPEST or not is_known:
            return Unread(f"of class {kind}, or of more than two dimensions")
        if node.attrs.get("MATLAB_empty", 0):
            return np.zeros((0, 0))
        check_size(
            math.prod(node.chunks or [1]) * node.dtype.itemsize, MAX_EXPANDED_BYTES, "bytes once unpacked"
        )
        if kind == "cell":
            return Cells(node.shape[::-1], [read(node.file[one], depth + 1) for one in node[()].flat])
        if node.dtype.kind not in "biuf":
            return Unread("complex")
        array = np.atleast_2d(node[()]).T
        if kind == "char":
            return np.ascontiguousarray(array, np.uint32).view("U1")
        return array.astype(bool if kind == "logical" else float)

    with h5py.File(io.BytesIO(content)) as file:
        return fields(file, 0)


def _octave_blocks(content: bytes) -> Iterator[tuple[str, dict[str, str], list[str]]]:
    """Each variable's name, header and lines, and those inside it after it."""
    found = _OCTAVE_NAME.search(content)
    while found:
        name, place, header, rows = found[1].decode(errors="replace"), found.end(), {}, []
        while entry := _OCTAVE_ENTRY.match(content, place):
            key, value, place = entry[1].decode(), entry[2].decode(errors="replace"), entry.end()
            header[key] = value
            if key == "length" and "string" in header["type"]:  # Text may hold lines like the header's.
                rows.append(content[place : place + int(value)].decode(errors="replace"))
                place += max(int(value), 0) + 1
        found = _OCTAVE_NAME.search(content, place)
        rest = content[place : found.start() if found else None].decode(errors="replace")
        header |= dict(re.findall(r"(?m)^[#%] ([a-z_]+): *(.*)$", rest))
        yield (
            name,
            header,
            rows or [line for line in rest.split("\n") if line and line[:2] not in ("# ", "% ")],
        )


def _read_octave(content: bytes) -> dict[str, Any]:
    blocks, count = _octave_blocks(content.replace(b"\r\n", b"\n")), _Count()

    def read(block: tuple[str, dict[str, str], list[str]]) -> tuple[str, Any]:
        name, header, body = block
        kind, words = header["type"].removeprefix("global "), " ".join(body).split()
        shape = [int(header.get(size, 1)) for size in ("rows", "columns")]
        if "ndims" in header and "string" not in kind:
            shape, words = list(map(int, body[0].split())), words[int(header["ndims"]) :]
        count.add([*shape, header.get("length", 1) if "struct" in kind else 1])
        if "length" in header and "string" not in kind:
            # The fields of a struct or an object, or the variables that a function has captured.
            members = dict(read(next(blocks)) for _ in range(int(header["length"])))
            other = "an array of structs" if kind == "struct" else f"of type {kind}"
            return name, members if kind == "scalar struct" else Unread(other)
        if kind == "lazy_index":
            return name, read(next(blocks))[1]
        if kind == "cell":
            items = [read(next(blocks))[1] for _ in range(math.prod(shape))]
            return name, Cells(tuple(shape), items) if len(shape) == 2 else Unread(
                "of more than two dimensions"
            )
        if "string" in kind and "ndims" not in header:
            return name, np.array([list(line) for line in body], "U1").reshape(len(body), -1 if body else 0)
        is_numeric = re.fullmatch(r"((float|bool|u?int\d+) )?(matrix|scalar)|bool|(double_)?range", kind)
        if not is_numeric or len(shape) > 2:
            return name, Unread(f"of type {kind}, or of more than two dimensions")
        numbers = np.array([np.nan if word == "NA" else float(word) for word in words])
        if "range" in kind:
            first, last, step = numbers[:3]
            count.add([length := max(math.floor((last - first) / step + 1e-10) + 1, 0)])
            return name, first + step * np.arange(length)[None]
        numbers = numbers.astype(bool) if "bool" in kind else numbers
        return name, numbers.reshape(shape, order="F" if "ndims" in header else "C")

    return dict(map(read, blocks))

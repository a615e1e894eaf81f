"""The series of a MATLAB file that holds one vector a variable, as Dynare expects."""

import io
import itertools
import statistics
import struct
import warnings
import zlib
from collections.abc import Iterator

import numpy as np

from ...errors import DataError, listed, warn
from .cells import MAX_CELLS, MAX_EXPANDED_BYTES, Column, Row, check_size

_NUMERIC = ("double", "single", "int", "uint")
_HEADER_BYTES = 128
_COMPRESSED = 15
_IS_COMPLEX = 0x800
_NUMERIC_CLASSES = range(6, 16)
_NUMERIC_TYPES = frozenset([1, 2, 3, 4, 5, 6, 7, 9, 12, 13])


def read_matlab(content: bytes) -> list[Column]:
    """The real vectors of the commonest length."""
    try:
        with warnings.catch_warnings():
            # SciPy only warns of a variable that it cannot read, or that is there twice.
            warnings.simplefilter("error")
            arrays = _load(content)
    except DataError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in SciPy's reader.
        raise DataError(
            f"it is damaged, or not in MATLAB's formats 4 to 7 ({error}). Save it with save('-v7', ...)."
        ) from error
    vectors = {
        name: array.ravel().astype(float)
        for name, array in arrays.items()
        if array.size == max(array.shape) and array.dtype.kind in "biuf"
    }
    if not vectors:
        held = f", only {listed(arrays)}" if arrays else ""
        raise DataError(
            f"it has no vector of real numbers{held}. Save each series as a vector with its name."
        )
    length = max(statistics.multimode(map(len, vectors.values())))
    rows = [Row(number, []) for number in range(1, length + 1)]
    if others := [name for name, vector in vectors.items() if len(vector) != length]:
        warn(f"The series have {length} values, so those of another length were left out: {listed(others)}.")
    return [Column(name, vector.tolist(), rows) for name, vector in vectors.items() if name not in others]


def _load(content: bytes) -> dict[str, np.ndarray]:
    import scipy.io

    if scipy.io.matlab.matfile_version(io.BytesIO(content))[0] == 1:
        _check_variables(content)
    sizes = {
        name: int(np.prod(shape, dtype=object))
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(content))
        if kind.startswith(_NUMERIC)
    }
    check_size(sum(sizes.values()), MAX_CELLS, "cells")
    names = [name for name, size in sizes.items() if size > 1 and not name.startswith("__")]
    arrays = scipy.io.loadmat(io.BytesIO(content), variable_names=names)
    return {name: arrays[name] for name in names}


def _check_variables(content: bytes) -> None:
    """Check what SciPy takes on trust: the size once unpacked, and the types, on which it can crash."""
    order, expanded = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">", 0
    for kind, variable in _elements(content[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(variable, MAX_EXPANDED_BYTES - expanded + 1)
            expanded += len(unpacked)
            check_size(expanded, MAX_EXPANDED_BYTES, "bytes once unpacked")
            _, variable = next(_elements(unpacked, order))
        flags = struct.unpack_from(order + "I", variable, 8)[0]
        if flags & 0xFF in _NUMERIC_CLASSES:
            # After the flags, the shape and the name come the real and perhaps the imaginary parts.
            parts = [kind for kind, _ in itertools.islice(_elements(variable, order), 3, 5)]
            if len(parts) != 1 + bool(flags & _IS_COMPLEX) or not _NUMERIC_TYPES.issuperset(parts):
                raise ValueError("a variable has no valid type")


def _elements(content: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(content):
        kind, size = struct.unpack_from(order + "II", content, start)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            kind, size = kind & 0xFFFF, 0
        end = start + 8 + size
        if end > len(content):
            raise ValueError("it is cut short")
        yield kind, content[start + 8 : end]
        start = end if kind == _COMPRESSED else end + -size % 8

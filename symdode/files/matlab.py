"""Reads the numeric arrays of MATLAB's .mat files, through SciPy."""

import io
import math
import re
import struct
from collections.abc import Iterator
from typing import Any

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError, brief
from symdode.files.members import Unread, as_vector
from symdode.files.text import check_size

_LEVEL_5 = b"MATLAB 5.0 MAT-file"  # what -v6 and -v7 write
_OTHERS = (b"MATLAB 7.3 MAT-file", b"Octave-1-")
_NUMERIC = re.compile(r"double|single|u?int\d+")
_DOUBLE, _HEADER, _TAG = 8, 128, 8  # bytes
# The format's codes: of an array, of the types of numbers, of numeric classes, and of a flag.
_ARRAY, _NUMBERS, _CLASSES, _COMPLEX = 14, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}, range(6, 16), 0x800


def holds_matrices(content: bytes) -> bool:
    return content.startswith((_LEVEL_5, *_OTHERS))


def read_matrices(path: FilePath, content: bytes) -> dict[str, Any]:
    """The sizes are looked at before anything is unpacked."""
    from scipy.io import loadmat, whosmat

    if content.startswith(_OTHERS):
        raise SymdodeError(f"{path} is in a format that is not read. Write it with save -v7.")
    try:
        _check_types(content)
        listed = whosmat(io.BytesIO(content))
        shapes = {name: shape for name, shape, kind in listed if _NUMERIC.fullmatch(kind)}
        check_size(f"{path}, unpacked,", _DOUBLE * sum(map(math.prod, shapes.values())))
        arrays = loadmat(io.BytesIO(content), variable_names=[*shapes])
        return {
            name: as_vector(arrays[name]) if name in shapes else Unread(path, f"{name} as a {kind}")
            for name, _, kind in listed
        }
    except SymdodeError:
        raise
    except Exception as error:  # SciPy passes on whatever a damaged file causes
        raise SymdodeError(f"{path} is damaged: {brief(error, 100)}") from None


def _check_types(content: bytes) -> None:
    """SciPy crashes on numbers of an unknown type. A compressed array has a checksum instead."""
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    for kind, array in _elements(memoryview(content)[_HEADER:], order, padding=1):
        (flags,) = struct.unpack_from(f"{order}I", array, _TAG) if kind == _ARRAY else (0,)
        if flags & 0xFF in _CLASSES:
            types = [own for own, _ in _elements(array, order, padding=_TAG)]
            parts = types[3:]  # after the flags, the shape and the name
            if len(parts) != (2 if flags & _COMPLEX else 1) or not _NUMBERS.issuperset(parts):
                raise ValueError("an array does not hold the numbers that it announces.")


def _elements(data: memoryview, order: str, padding: int) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each. A small one has its size in the upper half of its type."""
    while len(data) >= _TAG:
        kind, size = struct.unpack_from(f"{order}II", data)
        size = 0 if kind >> 16 else size
        yield kind & 0xFFFF, data[_TAG : _TAG + size]
        data = data[_TAG + size + -size % padding :]
